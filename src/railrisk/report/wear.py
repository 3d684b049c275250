"""Wear along the rail with the shortest life, and the outlook of the route."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from railrisk.report.page import COLOURS, GREY, Block, Picture, Section, drawing, listing
from railrisk.wear import KEYS, Wear

_LIFE_HEADS = {
    "segment": "Segment",
    "position": "Rail",
    "mode": "Controlled by",
    "head_wear_in": "Head wear, in",
    "mgt_to_first": "MGT to first point",
    "mgt_to_half": "To half",
    "mgt_to_all": "To all",
    "years_to_half": "Years to half",
    "years_to_half_lower": "5%",
    "years_to_half_upper": "95%",
    "fit": "Fit",
    "flag": "Flag",
}
_SCORE_HEADS = {
    "network": "Mode",
    "kind": "Fit",
    "rails": "Rails",
    "log_score": "Log score",
    "linear_log_score": "Linear Laplace",
    "difference_error": "Error of the difference",
}
_BANDS = [0, 5, 20, 40, 60, 80, 95, 100.001]
_MOST_POINTS = 3000


def along_sections(found: Wear) -> list[Section]:
    worst = found.lives.sort_values("mgt_to_half", kind="stable")[:15]
    rail = worst.iloc[0]
    now, ahead = (
        table[(table[KEYS] == rail[KEYS]).all(axis=1)]
        for table in (found.locations, found.forecast)
    )
    picture = Picture(
        f"The {rail['position']} rail of {rail['segment']}: its wear today, and the forecast at "
        f"{ahead['cumulative_mgt'].max():,.0f} MGT with a 90% band for a measurement."
    )
    ahead, modes = (
        ahead[ahead["cumulative_mgt"] == ahead["cumulative_mgt"].max()],
        now["mode"].unique(),
    )
    with drawing(picture, 3.3, [1] * len(modes)) as panels:
        for axes, mode in zip(panels, modes, strict=True):
            today, then = (
                own[:: len(own) // _MOST_POINTS + 1]
                for own in (now[now["mode"] == mode], ahead[ahead["mode"] == mode])
            )
            style = "o" if len(today) < 20 else "-"
            axes.fill_between(
                then["milepost"], then["lower_in"], then["upper_in"], alpha=0.2, linewidth=0
            )
            axes.plot(then["milepost"], then["wear_in"], style, label="Forecast")
            axes.plot(today["milepost"], today["wear_in"], style, color=GREY, label="Today")
            axes.set(xlabel="Milepost", ylabel=f"{mode.capitalize()} wear, in")
            axes.ticklabel_format(useOffset=False)
        panels[0].legend()
    moved = found.runs["shift_ft"].abs()
    screening: list[Block] = [
        f"{(moved > 0).sum():,} of {len(moved):,} runs were moved along the track, by up to "
        f"{moved.max():.0f} feet. set_aside.csv has {len(found.set_aside):,} entries."
    ]
    if len(aside := found.set_aside):
        screening.append(listing("The largest of them.", aside.nlargest(15, "locations")))
    caption = "The rails that reach the limit first. An infinite life is over 20,000 MGT."
    return [
        Section("Wear lives", [listing(caption, worst, _LIFE_HEADS), picture]),
        Section("Runs and readings set aside", screening),
    ]


def route_sections(found: Wear, sensitivity: pd.DataFrame | None) -> list[Section]:
    if found.classes is None or found.requirements is None or sensitivity is None:
        return []
    needs = found.requirements
    picture = Picture(
        "Miles of rail that reach a limit. Left: by measurements where there are any. Right: the "
        "running total, and that at the networks' rates with their central band."
    )
    with drawing(picture, 3.4, (1, 1)) as (yearly, total):
        below = np.zeros(len(needs))
        for position in ("tangent", "low", "high"):
            yearly.bar(
                needs["year"], needs[f"{position}_miles"], bottom=below, label=position.capitalize()
            )
            below = below + needs[f"{position}_miles"]
        yearly.set(xlabel="Years from now", ylabel="Miles in the year")
        total.fill_between(
            needs["year"], needs["total_lower"], needs["total_upper"], alpha=0.2, linewidth=0
        )
        total.plot(needs["year"], needs["total_network"], label="Networks")
        total.plot(needs["year"], needs["total_miles"], color=COLOURS[1], label="Measured")
        total.set(xlabel="Years from now", ylabel="Miles in all")
        for axes in (yearly, total):
            axes.legend()
    classes = found.classes.dropna(subset="class_pct")
    labels = [f"{low} to {high:.0f}" for low, high in pairwise(_BANDS)]
    band = (
        pd.cut(classes["class_pct"], _BANDS, right=False, labels=labels).astype(str)
        + ": "
        + classes["band"].astype(str)
    )
    counts = pd.crosstab(band.rename("Class, %"), classes["position"] + " " + classes["mode"])
    counts = counts.sort_index(key=lambda names: [int(name.split()[0]) for name in names])
    rates: list[Block] = [
        listing(
            "Rails in each class. A low class wears faster than track like it.",
            counts.reset_index(),
        )
    ]
    if found.scores is not None:
        rates.append(listing("On held-out segments. Lower is better.", found.scores, _SCORE_HEADS))
    rates += [
        _sensitivity(str(name), table) for name, table in sensitivity.groupby("network", sort=False)
    ]
    return [Section("Rail required", [picture]), Section("Wear rates", rates)]


def _sensitivity(name: str, table: pd.DataFrame) -> Picture:
    picture = Picture(
        f"{name.capitalize()} wear along each input, with the others at their medians. A gap is a "
        "speed over the curve's limit."
    )
    inputs = list(table.groupby("input", sort=False))
    with drawing(picture, 2.1, [1] * len(inputs)) as panels:
        for axes, (trait, own) in zip(panels, inputs, strict=True):
            axes.fill_between(
                own["value"], own["rate_lower"], own["rate_upper"], alpha=0.2, linewidth=0
            )
            axes.plot(own["value"], own["mu"])
            axes.set(
                xlim=own["value"].iloc[[0, -1]],
                ylim=(0, 1.1 * np.fmax(table["rate_upper"].max(), 1e-3)),
            )
            axes.set_xlabel(trait, fontsize=8)
            axes.tick_params(labelleft=axes is panels[0], labelsize=8)
        panels[0].set_ylabel("in per 100 MGT")
    return picture
