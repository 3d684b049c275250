"""What the joint model assumed for want of a column, and what its data could not settle."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.errors import first_few, warn
from railrisk.joint._stored import Joint
from railrisk.records import known_columns, optional_numbers

_RACE_COLUMNS = ("tests", "temperature_c", "neutral_temperature_c", "rail_weight_lb_yd")
_MOSTLY_HIDDEN = 0.75


def assumed_columns(joint: Joint) -> list[str]:
    """A sentence for each optional column that the fitted table lacked."""
    said = [
        f"With no {column}, {_fallback(joint, column)}."
        for column in _RACE_COLUMNS
        if column not in joint.columns
    ]
    if "detected_defects" not in joint.columns:
        said.append(
            "With no detected_defects, the race is not calibrated: breaks alone cannot tell many "
            "cracks from fast ones. The crack rate and the what-ifs rest on the assumed factors."
        )
    if "shared_fraction" not in joint.fitted:
        said.append("With no route and milepost, no segment learns from its neighbours.")
    return said


def warn_of_assumptions(joint: Joint, ordered: pd.DataFrame) -> None:
    """Of those that change the answers most. The report lists them all."""
    for sentence in assumed_columns(joint):
        if sentence.startswith(("With no tests", "With no detected")):
            warn(sentence)
    for column in joint.columns:
        blank = np.isnan(optional_numbers(ordered, column))
        if blank.any():
            instead = {
                "detected_defects": "They count for their breaks alone",
                "milepost": "A segment with none has no neighbours",
            }.get(column) or f"They take their segment's mean, or else {_fallback(joint, column)}"
            warn(
                f"{blank.sum():,} rows have no {column}, first row {ordered.index[blank].min()}. "
                f"{instead}."
            )
    factors = joint.factors()
    if unsure := factors["factor"][factors["status"] == "not identified"].tolist():
        warn(f"These data hardly narrow {first_few(unsure, 12)}: the priors set them.")


def warn_of_hidden_cracks(share_of_breaks: float) -> None:
    if share_of_breaks > _MOSTLY_HIDDEN:
        warn(
            f"The model puts {share_of_breaks:.0%} of breaks down to cracks that no test finds, so "
            "testing matters little in it. Records that mix kinds of defect, or in which testing "
            "hardly varies, lead to this. It is no evidence that fewer tests are safe."
        )


def warn_of_other_columns(joint: Joint, segments: pd.DataFrame) -> None:
    """A forecast on other assumptions than the fit's is off by what the fit absorbed."""
    given = known_columns(segments, _RACE_COLUMNS)
    for column in _RACE_COLUMNS:
        if column in joint.columns and column not in given:
            warn(
                f"The model was fitted with {column}. These rows have none, so "
                f"{_fallback(joint, column)}."
            )
        if column in given and column not in joint.columns and column != "rail_weight_lb_yd":
            warn(
                f"These rows have {column}, but the fit had none and assumed that "
                f"{_fallback(joint, column)}. If that was untrue, fit again with the column."
            )


def _fallback(joint: Joint, column: str) -> str:
    race, rail = joint.race, "132RE" if len(joint.curves) > 1 else next(iter(joint.curves))
    return {
        "tests": f"track is tested every {race.interval_days:g} days or {race.interval_mgt:g} MGT, "
        "whichever is sooner",
        "temperature_c": f"the mean temperature is {joint.temperature_c:g} °C",
        "neutral_temperature_c": f"the neutral temperature is {joint.neutral_temperature_c:g} °C",
        "rail_weight_lb_yd": f"the rail is {rail}",
    }[column]
