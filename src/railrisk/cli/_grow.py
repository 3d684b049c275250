from pathlib import Path

import railrisk
from railrisk.cli import _options as o

_FIGURES = (
    *("end", "life_mgt", "life_lower_mgt", "life_upper_mgt"),
    *("detectable_to_critical_mgt", "free_tip_mgt", "k_error_pct"),
)


def grow(
    case: o.CaseFile = None,
    accuracy: o.Accuracy = "standard",
    out: o.Out = Path("results/grow"),
    no_report: o.NoReport = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Grow a crack under service conditions until the rail breaks."""
    options = dict(locals())
    from railrisk.cli._job import job
    from railrisk.fatigue import growth_assumptions, life_summary

    with job("grow", options, "Crack growth in service") as work:
        settings = work.case(case)
        life = railrisk.grow(settings, accuracy=accuracy, jobs=jobs)
        for name in ("growth", "critical", "sensitivity"):
            work.save(f"{name}.csv", getattr(life, name))
        work.settings["in_force"] = growth_assumptions(settings)
        work.results |= {name: getattr(life, name) for name in _FIGURES}
        work.results["final_head_area_pct"] = life.growth["head_area_pct"].iloc[-1]
        work.show(life_summary(settings, life), life.sensitivity[:5])
        if work.wants_page:
            from railrisk.report.service import life_sections

            work.sections += life_sections(settings, life)
