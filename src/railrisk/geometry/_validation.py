"""Both methods and two baselines, on the same held-out pairs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import rankdata

from railrisk.common.errors import ComputationError, InputError, warn
from railrisk.geometry._survival import fit_type
from railrisk.stats import maximise

MODELS = ("interval", "midpoint", "midpoint, falls kept", "logistic", "base rate")
_ORIGINS, _MOST_FOLDS = (0.4, 0.6, 0.8), 5
Limits = dict[str, dict[int, float]]


def folds_of(pairs: pd.DataFrame) -> Iterator[tuple[str, int, pd.Series, pd.Series]]:
    """Each split, fold, and its fitted and held-out pairs. A defect's pairs always stay
    together."""
    began = pairs.groupby("defect")["date"].transform("min")
    ended = (pairs["date"] + pairs["days"]).groupby(pairs["defect"]).transform("max")
    origins = [*began.quantile(_ORIGINS), np.inf]
    for number in range(len(_ORIGINS)):
        yield (
            "time",
            number + 1,
            ended < origins[number],
            began.between(*origins[number : number + 2], "left"),
        )
    line = pd.Series(pd.factorize(pairs["line"], sort=True)[0] % _MOST_FOLDS, pairs.index)
    for number in range((line.max() + 1) * (line.max() > 0)):
        yield "line", number + 1, line != number, line == number


def held_out(pairs: pd.DataFrame, selection: str, limits: Limits) -> pd.DataFrame:
    """A row for each split and held-out pair, with each model's chance of red."""
    fell, parts, missed = pairs["next_amplitude"] < pairs["amplitude"] - 1e-9, [], 0
    for split, fold, fitted, held in folds_of(pairs):
        for name, test in pairs[held].groupby("defect_type"):
            own = fitted & (pairs["defect_type"] == name)
            try:
                chances = _chances(
                    pairs[own], pairs[own & ~fell], test, selection, limits[str(name)]
                )
            except (InputError, ComputationError):
                missed += len(test)
                continue
            keys = test[["defect_type", "defect", "turned_red"]].assign(
                split=split, fold=fold, fell=fell * 1
            )
            parts.append(keys.assign(**dict(zip(MODELS, chances, strict=True))))
    if missed:
        warn(
            f"{missed:,} held-out pairs are not scored, since the rest of their type could not be "
            "fitted."
        )
    return (
        pd.concat(parts, ignore_index=True)
        if parts
        else pd.DataFrame(columns=["split", "defect_type", "turned_red", *MODELS])
    )


def scores_of(held: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (split, name), own in pd.concat([held.assign(defect_type="all"), held]).groupby(
        ["split", "defect_type"], sort=False
    ):
        red = own["turned_red"].to_numpy() == 1
        for model in MODELS:
            chance = own[model].to_numpy()
            both = red.sum() * (~red).sum()
            auc = (
                (rankdata(chance)[red].sum() - red.sum() * (red.sum() + 1) / 2) / both
                if both
                else np.nan
            )
            rows.append(
                (
                    split,
                    name,
                    model,
                    len(red),
                    ((chance >= 0.5) == red).mean(),
                    ((chance - red) ** 2).mean(),
                    auc,
                )
            )
    return pd.DataFrame(
        rows, columns=["split", "defect_type", "model", "pairs", "accuracy", "brier", "auc"]
    )


def _chances(
    train: pd.DataFrame,
    rising: pd.DataFrame,
    test: pd.DataFrame,
    selection: str,
    limits: dict[int, float],
) -> list[np.ndarray]:
    if rising.empty:
        raise InputError("no pairs")
    interval = fit_type(train, "interval", "all" if selection == "all" else "significant", limits)
    midpoints = [fit_type(rows, "midpoint", selection, limits) for rows in (rising, train)]
    # The logistic regression has the interval method's terms, and ln days.
    known, wanted = (
        np.column_stack([interval.design(rows), np.log(rows["days"])]) for rows in (train, test)
    )
    centre, spread = (
        np.append(0, known[:, 1:].mean(axis=0)),
        np.where(known.std(axis=0) > 0, known.std(axis=0), 1),
    )
    known, red = (known - centre) / spread, train["turned_red"].to_numpy()

    def density(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        logits = known @ slopes
        return red @ logits - np.logaddexp(0, logits).sum(), (red - expit(logits)) @ known

    logistic = expit((wanted - centre) / spread @ maximise(density, np.zeros(len(centre))).estimate)
    return [
        *(fit.chance_red(test) for fit in (interval, *midpoints)),
        logistic,
        np.full(len(test), red.mean()),
    ]
