"""From a geometry car's records to a model of when yellow tags turn red."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, first_few, require_choice, warn
from railrisk.geometry._model import Model, Reports, Tonnage
from railrisk.geometry._pairs import Cleaning, monthly_tonnage, paired, tonnage_at
from railrisk.geometry._repeats import HISTORY_TERMS, linked, merged
from railrisk.geometry._survival import METHODS, Survival, fit_type, term_column
from railrisk.geometry._tags import MEASURES, PLACE, named_places, red_limits, usable_tags
from railrisk.geometry._validation import Limits, held_out, scores_of
from railrisk.records import Ledger, Loader, MapSource, Sources, read_column_map
from railrisk.tables import as_dates

_SELECTIONS = ("significant", "all", "report")
_MOST_TYPES = 50


@dataclass(frozen=True, kw_only=True)
class Fit:
    """`steps` counts what each cleaning step removed, and `rejected` lists the rows that could not
    be read. `held_out` has each model's chance for each held-out pair, and `scores` sums it up."""

    model: Model
    pairs: pd.DataFrame = field(repr=False)
    steps: pd.DataFrame
    scores: pd.DataFrame = field(repr=False)
    held_out: pd.DataFrame = field(repr=False)
    rejected: pd.DataFrame = field(repr=False)


def fit(
    tags: Sources,
    *,
    runs: Sources,
    tonnage: Sources = None,
    method: str = "interval",
    terms: str = "significant",
    cleaning: Cleaning | None = None,
    columns: MapSource = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit a Weibull regression for each defect type, and validate it forward in time and by line.

    "midpoint" is the method of a 2015 RAS competition report; "interval" knows only that a tag
    turned red between two reports. `terms` keeps the "significant" ones, "all", or the "report"'s.
    """
    require_choice("method", method, METHODS)
    require_choice("choice of terms", terms, _SELECTIONS)
    cleaning, ledger = cleaning or Cleaning(), Ledger()
    loader = Loader(
        ledger,
        read_column_map(columns),
        date_order,
        {"encoding": encoding, "decimal": decimal, "sheet": sheet},
    )
    usable, passes, monthly = _loaded(loader, tags, runs, tonnage)
    source, limits = ledger.files()["file"][0], red_limits(usable)
    reports = linked(merged(usable, cleaning.merge_ft)[0], cleaning.repeat_ft)
    reports = reports.assign(
        tonnage=tonnage_at(reports, monthly),
        red_limit=reports.merge(limits, "left")["red_limit"].to_numpy(),
    )
    if tonnage is not None and (blank := reports["tonnage"].isna().sum()):
        warn(
            f"{blank:,} of {len(reports):,} reports lie where no tonnage is known, and take the "
            "median."
        )
    fall_in = (
        cleaning.fall_in if cleaning.fall_in is not None else 0 if method == "midpoint" else np.inf
    )
    pairs, removed = paired(reports, passes, cleaning, fall_in)
    by_class = {
        str(name): own.set_index("track_class")["red_limit"].rename(int).to_dict()
        for name, own in limits.groupby("defect_type")
    }
    types = _fitted_types(pairs, method, terms, by_class, source)
    used = {term.term for each in types.values() for term in each.terms}
    model = Model.model_validate(
        {
            "method": method,
            "merge_ft": cleaning.merge_ft,
            "repeat_ft": cleaning.repeat_ft,
            "types": types,
            "tonnage": Tonnage.of(monthly) if "tonnage" in used else Tonnage(),
            "reports": Reports.of(reports) if used & set(HISTORY_TERMS) else Reports(),
        }
    )
    held = held_out(pairs[pairs["defect_type"].isin(list(types))], terms, by_class)
    merges = reports["defect_type"].repeat(reports["tags"] - 1)
    steps = _steps(
        {
            "1. tags of the type": usable["defect_type"],
            "2. merged into another of the day": merges,
            **removed,
            "5. pairs": pairs["defect_type"],
        }
    )
    shown = [
        *PLACE,
        "milepost",
        "defect",
        "date",
        "days",
        "turned_red",
        "track_class",
        *MEASURES,
        "next_amplitude",
        "red_limit",
        *HISTORY_TERMS,
        "tonnage",
    ]
    dummies = {term: term_column(pairs, term) for term in sorted(used) if term.startswith("class")}
    pairs = (
        pairs[shown]
        .assign(date=as_dates(pairs["date"].to_numpy()).strftime("%Y-%m-%d"), **dummies)
        .reset_index(drop=True)
    )
    return Fit(
        model=model,
        pairs=pairs,
        steps=steps,
        scores=scores_of(held),
        held_out=held,
        rejected=ledger.rejected(),
    )


def _loaded(
    loader: Loader, tags: Sources, runs: Sources, tonnage: Sources
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    ledger, found, passes, carried = (
        loader.ledger,
        loader.load("tags", tags),
        loader.load("tests", runs),
        loader.load("tonnage", tonnage),
    )
    if found is None or passes is None:
        raise InputError("Both the tags and the inspection runs are needed.")
    usable, files = usable_tags(found, ledger), ledger.files()
    passes, carried = (
        None if rows is None else rows.assign(**named_places(rows)) for rows in (passes, carried)
    )
    for rows in (usable, passes, carried):
        ledger.use(np.empty(0, int) if rows is None else rows["id"])
    rejected = ledger.rejected()
    for file, own in rejected.groupby("file", sort=False):
        first = f"row {own['row'].iloc[0]}: {own['reason'].iloc[0]}"
        if usable.empty:
            raise InputError(f"{file}, {first}. No tag can be used.")
        warn(f"{file}: {len(own):,} rows are not used, and are listed. The first is {first}.")
    if usable["defect_type"].nunique() > _MOST_TYPES:
        raise InputError(
            f"{files['file'][0]}: there are over {_MOST_TYPES} defect types, the limit."
        )
    assert passes is not None
    if (usable["track"] == "").all() and (passes["track"] != "").any():
        warn("The tags name no track, so all tracks of a line are taken as one.")
        passes = passes.assign(track="")
    if unrun := sorted(set(usable["line"]) - set(passes["line"])):
        warn(
            f"No inspection run is on line {first_few([repr(line) for line in unrun])}, so repairs "
            "there go unnoticed."
        )
    return usable, passes, Tonnage().frame() if carried is None else monthly_tonnage(carried)


def _fitted_types(
    pairs: pd.DataFrame, method: str, terms: str, limits: Limits, source: str
) -> dict[str, Survival]:
    types, failures = {}, []
    for name in limits:
        own = pairs[pairs["defect_type"] == name]
        try:
            types[name] = fit_type(own, method, terms if len(own) else "all", limits[name])
        except InputError as error:
            failures.append(f"The type {name} has no model: {error}.")
    if not types:
        raise InputError(f"{source}: {' '.join(failures[:3])}")
    for name, each in types.items():
        if any(term.term == "amplitude" and term.estimate >= 0 for term in each.terms):
            warn(
                f"In the {name} model a larger defect turns red later, so its ranking is "
                "backwards. It needs more pairs."
            )
    for failure in failures:
        warn(failure)
    return types


def _steps(types_by_step: dict[str, pd.Series]) -> pd.DataFrame:
    counts = pd.DataFrame({step: types.value_counts() for step, types in types_by_step.items()})
    table = counts.sort_index().fillna(0).astype(int).T.rename_axis(index="step", columns=None)
    return table.assign(all=table.sum(axis=1)).reset_index()
