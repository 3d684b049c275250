"""Each tag's chance of being red within a horizon, and the work list."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, first_few, warn
from railrisk.geometry._model import Model
from railrisk.geometry._pairs import tonnage_at
from railrisk.geometry._repeats import HISTORY_TERMS, linked, merged
from railrisk.geometry._tags import PLACE, tidied
from railrisk.records import Ledger, Loader, MapSource, read_column_map
from railrisk.tables import Source, Table, as_dates

_MOST_DAYS = 3650


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """`predictions` is the input with `p_red`, under a DataFrame's own index. `work_list` ranks
    each defect's latest tag. In both, `p_red_reason` says why a chance is blank."""

    predictions: pd.DataFrame = field(repr=False)
    work_list: pd.DataFrame


def predict(
    model: Model | str | os.PathLike[str],
    tags: Source,
    *,
    days: float = 30.0,
    columns: MapSource = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Outlook:
    """The chance that each tag, if it is left, is red `days` after its date.

    A column `days` overrides the option where it has a value. A tag that is red, or over its
    class's red limit, stays red. A yellow tag of a type or class that the model lacks gets NaN.
    """
    if not 0 <= days <= _MOST_DAYS:
        raise InputError(f"days must be from 0 to {_MOST_DAYS:,}, not {days}.")
    model = model if isinstance(model, Model) else Model.load(model)
    loader = Loader(
        Ledger(),
        read_column_map(columns),
        date_order,
        {"encoding": encoding, "decimal": decimal, "sheet": sheet},
    )
    table = loader.table("tags", tags)
    rows = _checked(table, loader)
    rows["p_red_reason"] = _reasons(rows, table, model)
    rows["days"] = np.nan_to_num(table.numbers_or_blanks("days", 0, _MOST_DAYS), nan=days)
    rows = _with_history(rows, model)
    chance = np.where(rows["red"] == 1, 1, np.nan)
    for name, own in rows[(rows["red"] == 0) & (rows["p_red_reason"] == "")].groupby("defect_type"):
        fit = model.types[str(name)]
        over = own["amplitude"] > own["track_class"].map(fit.red_limits) + 1e-9
        chance[own.index] = np.where(over, 1, fit.chance_red(own))
        _warn_of_stretch(str(name), own, over, model)
    rows["p_red"] = chance
    index = tags.index if isinstance(tags, pd.DataFrame) else pd.RangeIndex(len(rows))
    given = table.frame.set_axis(_distinct(table.typed), axis=1).set_axis(index)
    added = {"p_red": chance, "p_red_reason": rows["p_red_reason"].to_numpy()}
    return Outlook(
        predictions=given.drop(columns=list(added), errors="ignore").assign(**added),
        work_list=_work_list(rows, table),
    )


def _checked(table: Table, loader: Loader) -> pd.DataFrame:
    for name in ("defect_type", "amplitude_in", "track_class"):
        table.find(name)
    rows = tidied(pd.DataFrame(loader.values("tags", table)))
    if "priority" in table:
        table.require(
            rows["red"].notna().to_numpy() | table.blank("priority"),
            "priority",
            "is neither red nor yellow",
        )
    red = (rows["red"] == 1).to_numpy()
    table.require(
        red | rows["amplitude"].notna().to_numpy(), "amplitude_in", "is not an amplitude in inches"
    )
    return rows.assign(red=red * 1.0)


def _reasons(rows: pd.DataFrame, table: Table, model: Model) -> np.ndarray:
    """Why each yellow tag cannot be predicted, or "". It refuses a table of nothing else."""
    yellow, kind = rows["red"] == 0, rows["defect_type"]
    gaps = [
        (
            yellow & ~kind.isin(list(model.types)),
            "defect_type",
            "no model for this type",
            f"is no type that the model has: {first_few(list(model.types), 10)}",
        )
    ]
    gaps += [
        (
            yellow & (kind == name) & ~rows["track_class"].isin(list(fit.red_limits)),
            "track_class",
            "no model for this class",
            f"is no class in which the model saw {name}: {first_few(list(fit.red_limits), 10)}",
        )
        for name, fit in model.types.items()
    ]
    reasons, complaints = np.full(len(rows), "", object), []
    for lacking, column, reason, cause in gaps:
        reasons[lacking.to_numpy()] = reason
        try:
            table.require(~lacking.to_numpy(), column, cause)
        except InputError as error:
            complaints.append(str(error))
    cure = "fit the model on records that have such tags."
    if (reasons != "").all():
        raise InputError(f"{complaints[0]} No tag can be predicted. Correct the cells, or {cure}")
    for complaint in complaints:
        warn(
            f"{complaint} Such tags get a blank p_red, which does not mean safe, and follow the "
            f"red ones on the work list. Judge them by hand, or {cure}"
        )
    return reasons


def _with_history(rows: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Add the tonnage, and what earlier tags in this file or the fitted one tell. A tag with no
    place or date stands alone."""
    placed = rows.dropna(subset=["milepost", "date", "amplitude"])
    rows = rows.assign(
        **dict.fromkeys([*HISTORY_TERMS, "tonnage"], np.nan), report=-1 - rows.index, latest=True
    )
    if placed.empty:
        return rows
    reports, report = merged(placed, model.merge_ft)
    stored = model.reports.frame()
    if (
        len(stored)
        and not reports.set_index(PLACE[1:]).index.isin(stored.set_index(PLACE[1:]).index).any()
    ):
        warn(
            "No tag is on a line and track that the model was fitted to, so it knows none of their "
            "past."
        )
    stored = stored[
        ~stored.set_index([*PLACE, "date", "milepost"]).index.isin(
            reports.set_index([*PLACE, "date", "milepost"]).index
        )
    ]
    every = linked(pd.concat([reports, stored], ignore_index=True), model.repeat_ft)
    found = every.iloc[report].set_axis(placed.index)
    repeated = linked(reports, model.repeat_ft)["previous"]
    rows.loc[placed.index, list(HISTORY_TERMS)] = found[list(HISTORY_TERMS)]
    rows.loc[placed.index, "tonnage"] = tonnage_at(placed, model.tonnage.frame())
    rows.loc[placed.index, "report"] = report
    rows.loc[placed.index, "latest"] = ~np.isin(report, repeated)
    return rows


def _warn_of_stretch(name: str, tags: pd.DataFrame, over: pd.Series, model: Model) -> None:
    fit = model.types[name]
    if over.any():
        warn(
            f"{over.sum():,} {name} tags are not marked red, but are over their class's red limit. "
            "They count as red."
        )
    if (other := ~tags["track_class"].isin(fit.classes)).any():
        warn(
            f"{other.sum():,} {name} tags are in a class with no fitted pairs. They count as the "
            "nearest class, as far from its red limit."
        )
    if (tags["days"] > fit.longest_days).any():
        warn(
            f"The horizon is past the {fit.longest_days:.0f} days of the longest {name} pair that "
            "was fitted."
        )
    for term in fit.terms[1:]:
        if term.term in tags and (blank := tags[term.term].isna().sum()):
            warn(f"{blank:,} {name} tags have no {term.term}, and take the usual {term.usual:.3g}.")


def _work_list(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    listed = rows.assign(row=table.frame.index)[rows["latest"]]
    # A tag with no chance could be the worst of the yellow ones, so it comes before them.
    listed["urgency"] = listed["p_red"].fillna(np.nextafter(1, 0))
    order = ["urgency", "date", "amplitude", *PLACE, "milepost"]
    listed = listed.sort_values(
        order, ascending=[False] * 3 + [True] * 4, kind="stable"
    ).drop_duplicates("report")
    dates = np.where(
        listed["date"].isna(),
        "",
        as_dates(listed["date"].fillna(0).to_numpy()).strftime("%Y-%m-%d"),
    )
    shown = listed.assign(
        rank=np.arange(1, len(listed) + 1), date=dates, tag=np.where(listed["red"], "red", "yellow")
    )
    heads = [
        "rank",
        "line",
        "track",
        "milepost",
        "defect_type",
        "date",
        "tag",
        "amplitude",
        "days",
        "p_red",
        "row",
        "p_red_reason",
    ]
    return (
        shown[heads]
        .rename(columns={"line": "route", "amplitude": "amplitude_in"})
        .reset_index(drop=True)
    )


def _distinct(headers: tuple[str, ...]) -> list[str]:
    """The user's headers, with a number after any that repeats."""
    return [
        name if headers.index(name) == n else f"{name} {n + 1}" for n, name in enumerate(headers)
    ]
