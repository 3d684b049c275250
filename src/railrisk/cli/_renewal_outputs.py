"""What `weibull` and `grinding` write, print and put on the page."""

from __future__ import annotations

import pandas as pd

from railrisk.cli._job import Job
from railrisk.renewal import Grinding, Weibull, cuts_of, soonest


def weibull(work: Job, rows: pd.DataFrame, found: Weibull) -> None:
    options, forecasts = work.options, found.forecasts
    worst = soonest(forecasts, 5)
    chosen = options.get("segment") or worst["segment"][:1].tolist()
    bundle = found.bundle(chosen)
    cuts = cuts_of(bundle, options.get("at_mgt"), options.get("probability"), found.threshold)
    groups = found.groups(options["group"]) if options.get("group") else None
    for name, table in {
        "weibull": forecasts,
        "classical": found.classical,
        "cuts": cuts,
        "groups": groups,
    }.items():
        if table is not None:
            work.save(f"{name}.csv", table)
    work.results |= {
        "segments": len(forecasts),
        "threshold": found.threshold,
        "next_year_defects": forecasts["next_year_defects"].sum(),
        "classical_fits": found.classical["shape"].notna().sum(),
        "parameters": found.parameters,
        "cut_segments": chosen,
    }
    work.show(
        "Nearest the threshold",
        worst[["segment", "shape", "next_year_defects", "threshold_years_p50"]],
    )
    if work.wants_page:
        from railrisk.report.weibull import weibull_sections

        work.sections += weibull_sections(rows, found, chosen, cuts, groups)


def grinding(work: Job, rows: pd.DataFrame, found: Grinding) -> None:
    for name in ("coefficients", "models", "replacement", "groups", "sections"):
        work.save(f"{name}.csv", getattr(found, name))
    work.results |= {"coefficients": found.coefficients, "models": found.models}
    work.show(found.models[["model", "dic", "p_d", "cv_deviance"]], found.coefficients.iloc[:, :6])
    work.show(found.replacement.iloc[::4, :5])
    if work.wants_page:
        from railrisk.report.grinding import grinding_sections

        work.sections += grinding_sections(rows, found, work.options.get("cost_ratio", 20.0))
