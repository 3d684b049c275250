from pathlib import Path

from railrisk.cli import _options as o


def sif(
    case: o.CaseFile = None,
    accuracy: o.Accuracy = "standard",
    out: o.Out = Path("results/sif"),
    no_report: o.NoReport = False,
) -> None:
    """Compute stress intensity factors round a crack as a wheel passes."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job
    from railrisk.fem import mode_extremes, sif_and_field

    with job("sif", options, "Stress intensity factors") as work:
        settings = work.case(case)
        intensities, field = sif_and_field(settings, accuracy)
        _outputs.crack(work, settings, intensities, field)
        work.show("K in MPa√m, over the front and the pass", mode_extremes(intensities))
