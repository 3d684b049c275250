"""Weibull forecasts: the worst segments, a bundle with its cuts, and the classical fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from railrisk.common.errors import first_few
from railrisk.records import by_tonnage
from railrisk.renewal import Bundle, Weibull, cut, ranks_of, soonest
from railrisk.report.page import COLOURS, GREY, Block, Picture, Section, drawing, listing, log_axis

_HEADS = {
    "segment": "Segment",
    "today_mgt": "MGT today",
    "defects": "Defects seen",
    "shape": "Shape",
    "scale_mgt": "Scale, MGT",
    "next_year_defects": "Next year",
    "threshold_years_p10": "Years to threshold, 10%",
    "threshold_years_p50": "50%",
    "threshold_years_p90": "90%",
    "action": "Each rail",
    "flag": "Flag",
}
_CUTS = {
    "mgt": ("MGT", "Chance of a defect in a rail"),
    "probability": ("Chance", "MGT at that chance"),
    "rate": ("Per mile-year", "MGT at that defect rate"),
}
_TICKS = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.999])


def weibull_sections(
    rows: pd.DataFrame,
    found: Weibull,
    chosen: Sequence[str],
    cuts: pd.DataFrame,
    groups: pd.DataFrame | None,
) -> list[Section]:
    forecasts = found.forecasts
    near = forecasts["length_mi"][forecasts["threshold_years_p50"] <= 5].sum()
    method = (
        "the bootstrap, which ignores a segment's own record"
        if found.parameters is None
        else "the pooled model"
    )
    # The page gives no advice from costs that are not the user's.
    shown = forecasts.drop(columns="action") if forecasts["example_costs"].any() else forecasts
    blocks: list[Block] = [
        f"By {method}, {len(forecasts):,} segments will have "
        f"{forecasts['next_year_defects'].sum():,.0f} defects next year. {near:,.1f} of "
        f"{forecasts['length_mi'].sum():,.1f} miles are likelier than not to be at "
        f"{found.threshold:g} defects per mile-year within five years.",
        listing("The segments nearest the threshold.", soonest(shown, 15), _HEADS),
    ]
    if found.parameters is not None:
        caption = (
            "The pool, with 90% intervals. Spreads are of logarithms, and covariates act on "
            "the log rate."
        )
        blocks.append(listing(caption, found.parameters))
    if groups is not None:
        blocks.append(
            listing("Groups, aligned at today's MGT.", groups.nsmallest(20, "mgt_left_p50"))
        )
    return [
        Section("Defect forecasts", blocks),
        _bundle_section(found.bundle(chosen), chosen, cuts),
        _classical_section(rows, found, chosen),
    ]


def _bundle_section(bundle: Bundle, chosen: Sequence[str], cuts: pd.DataFrame) -> Section:
    curves = Picture(
        f"The bundle of {first_few(chosen, 3)} on Weibull paper, with its median and its 10% and "
        "90% lines."
    )
    today = max(bundle.today_mgt, 1)
    mgt = np.geomspace(max(today / 4, 1.02 * bundle.shift_mgt.max()), 4 * today, 50)
    lines = _on_paper(np.array([bundle.probability_at(at) for at in mgt]))
    with drawing(curves, 4, (1,)) as (axes,):
        axes.plot(mgt, lines[:, ::4], color=GREY, alpha=0.15, linewidth=0.7)
        for level, style in ((0.1, "--"), (0.5, "-"), (0.9, "--")):
            axes.plot(mgt, np.quantile(lines, level, axis=1), style, color=COLOURS[1])
        axes.axvline(today, color=COLOURS[0], label="Today")
        _weibull_paper(axes, np.quantile(lines, [0.01, 0.99]))
        axes.legend()
    slices = Picture("Cuts through the bundle: the share of its curves at or below each value.")
    with drawing(slices, 3, (1, 1, 1)) as panels:
        for axes, (kind, (title, label)) in zip(panels, _CUTS.items(), strict=True):
            for at in cuts["at"][cuts["cut"] == kind]:
                values = np.sort(cut(bundle, kind, at))
                shown = slice(len(values) // 100, -len(values) // 100)
                axes.plot(
                    np.clip(values, 1e-6 if kind == "mgt" else 1, 1e5)[shown],
                    np.linspace(0, 1, len(values))[shown],
                    label=f"{at:,.4g}",
                )
            axes.set(xlabel=label, ylim=(0, 1))
            log_axis(axes, "x")
            axes.legend(title=title, loc="upper left", frameon=True, edgecolor="none")
    return Section("Bundle and cuts", [curves, slices, listing("The cuts, as in cuts.csv.", cuts)])


def _classical_section(rows: pd.DataFrame, found: Weibull, chosen: Sequence[str]) -> Section:
    fits = found.classical
    outcome = fits["reason"].where(
        fits["reason"] != "",
        np.where(fits["within_limits"], "fitted, within the limits", "fitted, outside the limits"),
    )
    blocks: list[Block] = [
        "The classical method fits a line to each segment's cumulative defects over its rails. It "
        "takes the defects before the record to be none, which makes shapes too steep.",
        listing(
            "Segments, by outcome.",
            outcome.value_counts().rename_axis("Outcome").reset_index(name="Segments"),
        ),
    ]
    fitted = fits.dropna(subset="shape").assign(chosen=lambda frame: frame["segment"].isin(chosen))
    shown = fitted.sort_values(["chosen", "points"], ascending=False, kind="stable")[:3]
    if len(shown):
        picture = Picture(
            "Probability plots, with the two-parameter (solid) and three-parameter (dashed) fits."
        )
        with drawing(picture, 3.2, [1] * len(shown)) as panels:
            for axes, fit in zip(panels, shown.itertuples(), strict=True):
                ranks = ranks_of(*by_tonnage(rows[rows["segment"] == fit.segment]))
                mgt = np.geomspace(ranks["mgt"].min(), ranks["mgt"].max(), 60)
                axes.plot(ranks["mgt"], _on_paper(ranks["rank"]), "o", color=GREY)
                axes.plot(mgt, fit.shape * np.log(mgt / fit.scale_mgt), color=COLOURS[0])
                axes.plot(
                    mgt,
                    fit.shape_3 * np.log((mgt - fit.offset_mgt) / fit.scale_3_mgt),
                    "--",
                    color=COLOURS[1],
                )
                _weibull_paper(axes, _on_paper(ranks["rank"].iloc[[0, -1]]))
                axes.set_title(f"{fit.segment[:20]}: {fit.shape:.3g}, {fit.scale_mgt:,.4g} MGT")
        blocks.append(picture)
    return Section("Classical fits", blocks)


def _on_paper(chance: Any) -> np.ndarray:
    return np.asarray(np.log(-np.log1p(-np.clip(np.asarray(chance), 1e-9, 1 - 1e-9))))


def _weibull_paper(axes: Any, span: np.ndarray) -> None:
    ticks = _TICKS if np.ptp(span) > 5 else np.append(np.outer(_TICKS[:6], [1, 2, 5]), _TICKS[-2:])
    axes.set_yticks(_on_paper(ticks), [f"{100 * tick:g}%" for tick in ticks])
    axes.set(
        xlabel="Cumulative MGT",
        ylabel="Chance of a defect in a rail",
        ylim=(span[0] - 0.6, span[1] + 0.6),
    )
    log_axis(axes, "x")
