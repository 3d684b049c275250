"""What the `geometry` commands write, print and put on the page."""

from __future__ import annotations

from railrisk.cli._job import Job
from railrisk.geometry import Fit, Outlook


def fit(work: Job, found: Fit) -> None:
    coefficients, pooled = (
        found.model.coefficients,
        found.scores[found.scores["defect_type"] == "all"],
    )
    work.note_names(found.pairs["line"])
    work.files["model.json"] = found.model.save
    work.save("coefficients.csv", coefficients)
    for name in ("pairs", "steps", "scores", "held_out", "rejected"):
        work.save(f"{name}.csv", getattr(found, name))
    work.results |= {
        "pairs": len(found.pairs),
        "steps": found.steps,
        "coefficients": coefficients,
        "scores": pooled,
    }
    work.show(
        f"{len(found.pairs):,} pairs", coefficients.iloc[:, :4], pooled.drop(columns="defect_type")
    )
    if work.wants_page:
        from railrisk.report.geometry import fit_sections

        work.sections += fit_sections(found)


def outlook(work: Job, found: Outlook) -> None:
    listed = found.work_list
    work.note_names(listed["route"])
    work.save("predictions.csv", found.predictions)
    work.save("work_list.csv", listed)
    yellow, unknown = listed[listed["p_red"] < 1], listed[listed["p_red"].isna()]
    red = len(listed) - len(yellow) - len(unknown)
    work.results |= {
        "defects": len(listed),
        "red": red,
        "not_predicted": len(unknown),
        "expected_to_turn": yellow["p_red"].sum(),
    }
    place = ["route", "track", "milepost", "defect_type", "date"]
    if len(unknown):
        work.show(f"{len(unknown):,} yellow defects have no prediction. The newest:")
        work.show(unknown[:5][[*place, "p_red_reason"]])
    work.show(f"{red:,} defects are red. The yellow ones likeliest to turn:")
    work.show(yellow[:5][[*place, "p_red"]])
    if work.wants_page:
        from railrisk.report.geometry import work_section

        work.sections.append(work_section(listed))
