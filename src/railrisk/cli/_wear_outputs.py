"""What `wear` writes, prints and puts on the page."""

from __future__ import annotations

from railrisk.cli._job import Job
from railrisk.wear import Wear


def wear(work: Job, found: Wear) -> None:
    lives = found.lives
    work.note_names(lives["segment"])
    for name in (
        "forecast",
        "lives",
        "locations",
        "runs",
        "set_aside",
        "classes",
        "requirements",
        "scores",
    ):
        if (table := getattr(found, name)) is not None:
            work.save(f"{name}.csv", table)
    sensitivity = None
    if found.networks is not None:
        sensitivity = found.networks.sensitivity(**work.given("probability"))
        work.save("sensitivity.csv", sensitivity)
        if not work.options.get("networks"):
            work.files["networks.json"] = found.networks.save
    work.results |= {"rails": len(lives), "series": len(found.locations), "scores": found.scores}
    work.show(
        "Shortest lives",
        lives.nsmallest(5, "mgt_to_half")[
            ["segment", "position", "mode", "mgt_to_half", "years_to_half"]
        ],
    )
    if work.wants_page:
        from railrisk.report.wear import along_sections, route_sections

        work.sections += along_sections(found) + route_sections(found, sensitivity)
