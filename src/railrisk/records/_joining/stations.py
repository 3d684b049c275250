"""Each segment's weather station, and its mean temperature in each period."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, first_few, warn
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.network import nearest_along_track
from railrisk.records._joining.periods import Periods, calendar_edges

_EARTH_KM, _FAR_KM = 6371.0, 150.0
_COORDINATES = ["latitude", "longitude"]


def temperatures(
    segments: pd.DataFrame,
    weather: pd.DataFrame,
    stations: pd.DataFrame | None,
    periods: Periods,
    ledger: Ledger,
) -> tuple[np.ndarray, np.ndarray]:
    """°C by segment and period, and where a month's normal stood in for a missing month."""
    if weather.empty:
        raise InputError("The weather files hold no month with enough temperatures.")
    monthly = weather.drop_duplicates(["station", "date"]).pivot_table(
        "celsius", "station", "month"
    )
    chosen = _choose(segments, monthly.index, weather, stations, ledger)
    unused = ~weather["station"].isin(monthly.index[np.unique(chosen)])
    ledger.use(ledger.drop(weather, unused, "no segment takes this station")["id"])

    edges = calendar_edges(periods.edges[0], periods.edges[-1] - 1, "M")
    months = edges[:-1].astype("datetime64[D]").astype("datetime64[M]").astype(int)
    measured = monthly.reindex(columns=months).to_numpy()
    normals = (
        monthly.T.groupby(monthly.columns % 12).mean().T.reindex(columns=months % 12).to_numpy()
    )
    edges = np.clip(edges, *periods.edges[[0, -1]])
    firsts, days = np.searchsorted(edges, periods.edges[:-1]), np.diff(edges)
    filled = np.where(np.isnan(measured), normals, measured)
    mean = (np.add.reduceat(filled * days, firsts, axis=1) / np.diff(periods.edges))[chosen].round(
        2
    )
    estimated = np.logical_or.reduceat(np.isnan(measured), firsts, axis=1)[chosen]
    if estimated.any():
        blank = (
            f" In {np.isnan(mean).sum():,} rows there is none, so temperature_c is blank."
            * bool(np.isnan(mean).any())
        )
        warn(
            f"The weather lacks months in {estimated.mean():.0%} of rows; the station's mean for "
            f"that month in other years stands in.{blank}"
        )
    return mean, estimated


def _choose(
    segments: pd.DataFrame,
    names: pd.Index,
    weather: pd.DataFrame,
    stations: pd.DataFrame | None,
    ledger: Ledger,
) -> np.ndarray:
    """By the segment's own station, else by coordinates, else as its neighbour."""
    named = (
        segments["station"].fillna("") if "station" in segments else pd.Series("", segments.index)
    )
    if len(absent := named[(named != "") & ~named.isin(names)].unique()):
        raise InputError(
            f"The track file names stations with no weather: {first_few(absent.tolist())}."
        )
    chosen = np.where(named == "", np.nan, names.get_indexer(named))
    sites = pd.concat([stations, weather]).reindex(columns=["station", *_COORDINATES]).dropna()
    sites = sites[sites["station"].isin(names)].drop_duplicates("station")
    places = segments.reindex(columns=_COORDINATES)
    open_ = np.isnan(chosen) & places.notna().all(axis=1).to_numpy()
    if open_.any() and len(sites):
        from scipy.spatial import KDTree

        if unplaced := sorted(set(names) - set(sites["station"]) - set(named)):
            warn(
                f"Stations {first_few(unplaced)} have no coordinates, and are not used. See "
                "--stations."
            )
        chord, nearest = KDTree(_on_globe(sites)).query(_on_globe(places[open_]))
        chosen[open_] = names.get_indexer(sites["station"])[nearest]
        if far := (chord * _EARTH_KM > _FAR_KM).sum():
            warn(f"{far:,} segments are over {_FAR_KM:.0f} km from the nearest weather station.")
        if stations is not None:
            ledger.use(stations["id"][stations["station"].isin(names)])
    source = nearest_along_track(segments, chosen)
    if (source < 0).any() and len(names) > 1:
        raise InputError(
            f"There are {len(names)} weather stations, and nothing places segment "
            f"{segments['segment'].iloc[np.argmin(source)]} near one. Give the track file a "
            "station column, or latitude and longitude; --stations gives stations their "
            "coordinates."
        )
    if (source < 0).any():
        warn(
            f"Station {names[0]} is used for {(source < 0).sum():,} segments, whose distance from "
            "it is unknown."
        )
    return np.append(chosen, 0)[source].astype(int)


def _on_globe(places: pd.DataFrame) -> np.ndarray:
    north, east = np.radians(places[_COORDINATES].to_numpy(float)).T
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
