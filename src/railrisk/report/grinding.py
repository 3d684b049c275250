"""The effect of grinding, the four forms compared, and the best replacement interval."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.renewal import Grinding
from railrisk.report.page import COLOURS, GREY, Block, Picture, Section, drawing, listing, log_axis

_MODEL_HEADS = {
    "model": "Form",
    "mean_deviance": "Mean deviance",
    "p_d": "Effective parameters",
    "dic": "DIC",
    "cv_deviance": "Left-out deviance",
    "cv_behind": "Behind the best",
    "cv_behind_error": "Its error",
    "least_ess": "Least ESS",
    "most_r_hat": "Most R-hat",
}


def grinding_sections(rows: pd.DataFrame, found: Grinding, cost_ratio: float) -> list[Section]:
    text = (
        "Effects are on the log rate of defects, for one unit of each covariate. Track is not "
        "ground at random, so they are associations."
    )
    for row in found.coefficients.query("term == 'grinding_mm_yr'").itertuples():
        change, low, high = 100 * np.expm1([row.estimate, row.lower, row.upper])
        text = (
            f"Each mm a year of grinding goes with {change:+.0f}% defects (90% from {low:+.0f} "
            f"to {high:+.0f}). {text}"
        )
    picture = Picture(
        "Left: defects per mile and MGT in each interval that had any, and over all intervals of "
        "like age. A power law is a straight line. Right: the mixture's posterior for the number "
        "of groups."
    )
    middle, exposure = (
        (rows["mgt_from"] + rows["mgt_to"]) / 2,
        rows["length_mi"] * (rows["mgt_to"] - rows["mgt_from"]),
    )
    seen = np.flatnonzero(rows["defects"] > 0)
    seen = seen[:: len(seen) // 3000 + 1]
    bands = pd.DataFrame(
        {"mgt": middle * exposure, "defects": rows["defects"], "exposure": exposure}
    )
    bands = bands.groupby(np.ceil(10 * middle.rank(pct=True))).sum().query("defects > 0")
    with drawing(picture, 3.6, (1.3, 1)) as (intensity, groups):
        intensity.scatter(
            middle.iloc[seen],
            (rows["defects"] / exposure).iloc[seen],
            6,
            GREY,
            alpha=0.5,
            linewidths=0,
        )
        intensity.plot(
            bands["mgt"] / bands["exposure"],
            bands["defects"] / bands["exposure"],
            "o-",
            color=COLOURS[1],
        )
        intensity.set(xlabel="Cumulative MGT", ylabel="Defects per mile and MGT")
        log_axis(intensity, "xy")
        numbers = found.groups[found.groups["probability"].cumsum().shift(fill_value=0) < 0.995]
        groups.bar(numbers["groups"] - 0.2, numbers["probability"], 0.4, label="All groups")
        groups.bar(
            numbers["groups"] + 0.2,
            numbers["probability_main"],
            0.4,
            label="Those with 5% of sections",
        )
        groups.set(xlabel="Number of groups", ylabel="Probability")
        groups.locator_params(axis="x", integer=True)
        groups.legend()
    caption = (
        "Lower is better. The left-out deviance predicts each section from the others, as for "
        "new track; DIC does not."
    )
    return [
        Section(
            "Effect of grinding",
            [text, listing("Posterior means, with 90% intervals.", found.coefficients)],
        ),
        _replacement_section(found.replacement, cost_ratio),
        Section("The four forms", [listing(caption, found.models, _MODEL_HEADS), picture]),
    ]


def _replacement_section(table: pd.DataFrame, cost_ratio: float) -> Section:
    blocks: list[Block] = [
        "The interval at which replacing the block costs least, if a mile of new rail costs as "
        f"much as {cost_ratio:g} repairs. Costs are in repairs per mile and MGT, and leave out the "
        "grinding itself."
    ]
    finite = table[np.isfinite(table["interval_mgt"])].dropna(subset="grinding_mm_yr")
    if len(finite):
        picture = Picture(
            "The best interval and its cost against the depth ground, with 90% bands."
        )
        depth = finite["grinding_mm_yr"]
        with drawing(picture, 3.2, (1, 1)) as panels:
            for axes, name, best, label in zip(
                panels,
                ("interval", "cost"),
                ("interval_mgt", "cost_per_mgt"),
                ("Replace after, MGT", "Cost per mile and MGT"),
                strict=True,
            ):
                upper = np.minimum(finite[f"{name}_upper"], 3 * finite[best].max())
                axes.fill_between(depth, finite[f"{name}_lower"], upper, alpha=0.2, linewidth=0)
                axes.plot(depth, finite[best], "o-")
                axes.set(xlabel="Grinding, mm a year", ylabel=label)
        blocks.append(picture)
    return Section(
        "Replacement",
        [*blocks, listing("p_finite is the chance that the shape is above 1.", table)],
    )
