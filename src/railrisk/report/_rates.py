"""Posterior crack rates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.abc._exact import exact_density
from railrisk.abc._infer import Sampler, highest_rates, histories, sample_rate
from railrisk.records._case import Case
from railrisk.records._segments import in_order
from railrisk.report._page import COLOURS, Picture, Section, drawing, listing

_HEADS = {
    "segment": "Segment",
    "service_failures": "Breaks",
    "rate_mean": "Mean rate",
    "rate_lower": "5%",
    "rate_upper": "95%",
    "accepted": "Accepted",
    "simulations": "Simulated",
    "flag": "Flag",
}


def rates_section(
    segments: pd.DataFrame,
    rates: pd.DataFrame,
    sampler: Sampler,
    seed: int,
    table: pd.DataFrame | None,
    case: Case | None,
) -> Section:
    picture = Picture(
        "Left: accepted draws (bars) and the exact posterior at tolerance 0 (lines) for segments "
        "with few and many breaks. Right: the posterior means of all segments."
    )
    by_count = rates[rates["accepted"] > 1].drop_duplicates("service_failures")
    names = by_count.sort_values("service_failures")["segment"].tolist()
    chosen = names and {names[0], names[len(names) // 4], names[len(names) * 3 // 4]}
    shown = in_order(segments[segments["segment"].isin(chosen)])
    records = histories(shown, table, case, sampler, 1) if names else []
    ended = "found or broke" if sampler.simulator == "race" else "broke"
    with drawing(picture, 3.5, (1.3, 1)) as (examples, everyone):
        for record, colour in zip(sorted(records, key=lambda r: r.count), COLOURS, strict=False):
            draws = sample_rate(record, sampler, seed).values
            label = f"{record.segment[:24]}: {record.count} {ended}"
            examples.hist(draws, 16, density=True, color=colour, alpha=0.35, label=f" {label}")
            grid = np.linspace(1e-9, min(1.3 * draws.max(), sampler.prior_max), 400)
            examples.plot(grid, exact_density(grid, record.count, record.exposure), color=colour)
        examples.set(xlabel="Cracks per mile-year", ylabel="Density")
        if records:
            examples.legend()
        everyone.hist(rates["rate_mean"].dropna(), 50, color=COLOURS[0])
        everyone.set(xlabel="Posterior mean, cracks per mile-year", ylabel="Segments")
    return Section(
        "Crack rates",
        [
            f"For each of {len(rates):,} segments, rates were drawn from a flat prior of 0 to "
            f"{sampler.prior_max:g} cracks per mile-year, and kept if the simulated count matched "
            f"the record. {rates['simulations'].sum():,} simulations gave "
            f"{rates['accepted'].sum():,} accepted draws. Segments flagged: "
            f"{(rates['flag'] != '').sum():,}. With few breaks, the prior keeps a mean well above "
            "the observed rate.",
            picture,
            listing(
                "The highest rates, in cracks per mile-year.", highest_rates(rates, 10), _HEADS
            ),
        ],
    )
