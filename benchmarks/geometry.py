"""Geometry tags on the 2015 RAS competition's files. Run: python -m benchmarks.geometry STUDY DATA

The studies are published, scores, peer (beside lifelines) and speed.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import report
from benchmarks.printing import data_folder, row, rows, run_named
from railrisk import geometry

FILES = {"tags": "training.csv", "runs": "inspection.csv", "tonnage": "tonnage.csv"}
# Tables 3 to 5 of the report.
REPORT = {
    "DIP": {
        "pairs": 540,
        "intercept": 21.13,
        "amplitude": -8.08,
        "class5": -5.31,
        "class4": -3.10,
        "1/shape": 0.86,
    },
    "XLEVEL": {
        "pairs": 994,
        "intercept": 22.57,
        "amplitude": -11.77,
        "class5": -1.72,
        "freight_speed": -0.08,
        "1/shape": 0.86,
    },
    "SURFACE": {"pairs": 960, "intercept": 14.52, "amplitude": -18.70, "1/shape": 0.80},
}


def fitted(**options) -> geometry.Fit:
    return geometry.fit(
        **{kind: data_folder("ras2015") / name for kind, name in FILES.items()}, **options
    )


def published() -> None:
    models = [fitted(method="midpoint", terms=terms).model for terms in ("report", "significant")]
    for name, theirs in REPORT.items():
        ours = [
            {"pairs": str(model.types[name].pairs)}
            | {
                term.term: f"{term.estimate:.2f} ({term.z:.1f})"
                for term in model.coefficients.query("defect_type == @name").itertuples()
            }
            for model in models
        ]
        for term in theirs | ours[1]:
            row(name, term, *(column.get(term, "") for column in (theirs, *ours)))


def scores() -> None:
    table = fitted().scores
    for split, own in table.groupby("split", sort=False):
        pooled = own.query("defect_type == 'all'").drop(columns="defect_type")
        rows(pooled.assign(dips=own.query("defect_type == 'DIP'")["accuracy"].to_numpy()))
        brier = pooled.set_index("model")["brier"]
        print(
            f"By {split}, the Brier score is {1 - brier['interval'] / brier['midpoint']:.0%} below "
            "the midpoint's."
        )


def peer() -> None:
    from lifelines import WeibullAFTFitter

    for method in ("midpoint", "interval"):
        found = fitted(method=method)
        for name, ours in found.model.types.items():
            pairs = found.pairs[found.pairs["defect_type"] == name]
            terms = pd.DataFrame({t.term: pairs[t.term].fillna(t.usual) for t in ours.terms[1:]})
            days, red, theirs = pairs["days"], pairs["turned_red"] == 1, WeibullAFTFitter()
            if method == "midpoint":
                theirs.fit(terms.assign(days=days.mask(red, days / 2), red=red), "days", "red")
            else:
                ends = {"low": days.mask(red, 1e-20), "high": days.where(red, np.inf)}
                theirs.fit_interval_censoring(terms.assign(**ends), "low", "high")
            keys = [("lambda_", term) for term in ("Intercept", *terms)] + [("rho_", "Intercept")]
            estimates = [t.estimate for t in ours.terms] + [-np.log(ours.spread)]
            errors = np.array([t.std_error for t in ours.terms] + [ours.spread_error / ours.spread])
            row(
                method,
                name,
                f"{np.abs((theirs.params_[keys] - estimates) / errors).max():.4f}",
                f"{np.abs(theirs.standard_errors_[keys] / errors - 1).max():.2%}",
            )


def speed() -> None:
    for copies, label in ((1, "the competition's files"), (10, "ten copies, as other lines")):
        with tempfile.TemporaryDirectory() as folder:
            for name in FILES.values():
                table = pd.read_csv(data_folder("ras2015") / name)
                line = table["LINE_SEG_NBR"]
                copied = (table.assign(LINE_SEG_NBR=line + 10 * n) for n in range(copies))
                pd.concat(copied).to_csv(Path(folder, name), index=False)
            tags, runs, tonnage = (Path(folder, name) for name in FILES.values())
            report(
                f"`geometry fit`, {label}",
                "geometry",
                "fit",
                tags,
                "--runs",
                runs,
                "--tonnage",
                tonnage,
            )


if __name__ == "__main__":
    run_named(published, scores, peer, speed)
