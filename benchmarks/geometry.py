"""Geometry tags on the 2015 RAS competition's files. Run: python -m benchmarks.geometry STUDY DATA

The studies are published, scores, peer (beside lifelines) and speed.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from benchmarks.measure import report
from benchmarks.printing import data_folder, row, rows, run_named
from railrisk import geometry

FILES = {"tags": "training.csv", "runs": "inspection.csv", "tonnage": "tonnage.csv"}
# Tables 3 to 5 of the RAS report.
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


def by_lifelines(terms: pd.DataFrame, days: pd.Series, red: pd.Series, method: str) -> tuple:
    """The estimates and standard errors of the intercept, the terms and ln shape."""
    from lifelines import WeibullAFTFitter

    theirs = WeibullAFTFitter()
    if method == "midpoint":
        theirs.fit(terms.assign(days=days.mask(red, days / 2), red=red), "days", "red")
    else:
        ends = {"low": days.mask(red, 0), "high": days.where(red, np.inf)}
        theirs.fit_interval_censoring(terms.assign(**ends), "low", "high")
    keys = [("lambda_", term) for term in ("Intercept", *terms)] + [("rho_", "Intercept")]
    return theirs.params_[keys].to_numpy(), theirs.standard_errors_[keys].to_numpy()


def by_statsmodels(terms: pd.DataFrame, days: pd.Series, red: pd.Series, method: str) -> tuple:
    """The interval method is a binomial regression on ln days, with a complementary log-log
    link."""
    design = np.column_stack([np.ones(len(days)), terms, np.log(days)])
    fit = GLM(red * 1.0, design, families.Binomial(families.links.CLogLog())).fit(method="newton")
    *slopes, shape = fit.params
    jacobian = np.diag(np.append(np.full(len(slopes), -1 / shape), 1 / shape))
    jacobian[:-1, -1] = np.array(slopes) / shape**2
    errors = np.sqrt(np.diag(jacobian @ fit.cov_params().to_numpy() @ jacobian.T))
    return np.append(-np.array(slopes) / shape, np.log(shape)), errors


def peer() -> None:
    for method, other in (
        ("midpoint", by_lifelines),
        ("interval", by_lifelines),
        ("interval", by_statsmodels),
    ):
        found = fitted(method=method)
        for name, ours in found.model.types.items():
            pairs = found.pairs[found.pairs["defect_type"] == name]
            terms = pd.DataFrame({t.term: pairs[t.term].fillna(t.usual) for t in ours.terms[1:]})
            values, peer_errors = other(terms, pairs["days"], pairs["turned_red"] == 1, method)
            estimates = [t.estimate for t in ours.terms] + [-np.log(ours.spread)]
            errors = np.array([t.std_error for t in ours.terms] + [ours.spread_error / ours.spread])
            row(
                method,
                other.__name__.removeprefix("by_"),
                name,
                f"{np.abs((values - estimates) / errors).max():.4f}",
                f"{np.abs(peer_errors / errors - 1).max():.2%}",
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
            options = "--runs", runs, "--tonnage", tonnage
            report(f"`geometry fit`, {label}", "geometry", "fit", tags, *options)


if __name__ == "__main__":
    run_named(published, scores, peer, speed)
