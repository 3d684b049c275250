"""The four wear-rate networks, and their file."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
import pandas as pd

from railrisk.common.errors import first_few, warn
from railrisk.common.parallel import map_tasks
from railrisk.records import TRAITS, read_wear_track
from railrisk.tables import Source, Stored
from railrisk.wear._formulas import max_speed_mph, require_probability
from railrisk.wear._network import Network, Rates
from railrisk.wear._spill import KEYS
from railrisk.wear._training import LEAST_RAILS, Training

Name = Literal["tangent head", "low head", "high head", "high gauge"]
NAMES: tuple[Name, ...] = get_args(Name)
_CURVE_ONLY = ("curvature_deg", "superelevation_in")
_POINTS = 15
_USUAL_MOST_SUPERELEVATION_IN = 4


class Networks(Stored):
    """A distribution of wear rates for each mode that had measured rails. Read one with `load`."""

    FILE = "networks.json from 'railrisk wear'"
    format: Literal["railrisk-wear-networks"] = "railrisk-wear-networks"
    format_version: int = 1
    networks: dict[Name, Network]

    def predict(self, track: Source, *, probability: float = 0.5) -> pd.DataFrame:
        """For each rail and mode of a track table, in inches per 100 MGT: the median rate `mu`, the
        scale `b`, and the central band that holds `probability`. It needs no measurements.

        A DataFrame's rows keep their order and index. A label repeats for each rail and mode.
        """
        rows = by_mode(read_wear_track(track, negative_wear=True))  # wear is no input
        rates = rates_of(self, rows, probability).drop(columns="class_pct")
        if not isinstance(track, pd.DataFrame):
            return rates
        given = rows["input_row"].sort_values(kind="stable")
        return rates.loc[given.index].set_axis(track.index[given.to_numpy()])

    def sensitivity(self, *, probability: float = 0.5) -> pd.DataFrame:
        """Each network's rates along each input, with the others at their medians.

        Rates are NaN where the speed is over the curve's limit at 3 inches of unbalance.
        """
        tables = []
        for name, network in self.networks.items():
            usual = network.constants | {each.name: each.centre for each in network.inputs}
            for each in network.inputs:
                values = np.linspace(each.lowest, each.highest, _POINTS)
                rails = pd.DataFrame(
                    dict.fromkeys(TRAITS, np.nan)
                    | usual
                    | {each.name: values, "network": name, "rate": np.nan}
                )
                limit = max_speed_mph(
                    rails["curvature_deg"],
                    rails["superelevation_in"].fillna(_USUAL_MOST_SUPERELEVATION_IN),
                )
                rates = _distribution(network, rails, probability)[
                    ["mu", "rate_lower", "rate_upper"]
                ]
                tables.append(
                    rates.mask(rails["speed_mph"] > limit).assign(
                        network=name, input=each.name, value=values
                    )
                )
        heads = ["network", "input", "value", "mu", "rate_lower", "rate_upper"]
        return (
            pd.concat(tables, ignore_index=True)[heads] if tables else pd.DataFrame(columns=heads)
        )


def by_mode(rails: pd.DataFrame) -> pd.DataFrame:
    """A row for each rail and mode that has a network. Only a high rail's gauge face has one."""
    rows = pd.concat(
        [rails.assign(mode="head"), rails[rails["position"] == "high"].assign(mode="gauge")]
    )
    rows = rows.assign(network=rows["position"] + " " + rows["mode"], rate=np.nan, row=rows.index)
    return rows.sort_values(KEYS, kind="stable", ignore_index=True)


def train(
    rows: pd.DataFrame, kernel: str, components: int, seed: int, jobs: int | None
) -> tuple[Networks, pd.DataFrame]:
    tasks = []
    for name in NAMES:
        rails = rows[(rows["network"] == name) & rows["rate"].notna()]
        traits = [trait for trait in TRAITS if name != "tangent head" or trait not in _CURVE_ONLY]
        if len(rails) >= LEAST_RAILS:
            tasks.append(
                Training(
                    name, rails[["segment", "rate", *traits]], traits, kernel, components, seed
                )
            )
    found = map_tasks(
        Training.fitted_and_scored, tasks, jobs=jobs, label="Training wear-rate networks"
    )
    if simple := [score["network"] for network, score in found if network.kind != "network"]:
        warn(
            f"Too few rails are measured for a network of {first_few(simple)} wear, so a simpler "
            "fit stands in."
        )
    heads = ["network", "kind", "rails", "log_score", "linear_log_score", "difference_error"]
    networks = Networks(networks={score["network"]: network for network, score in found})
    return networks, pd.DataFrame([score for _, score in found], columns=heads)


def rates_of(networks: Networks, rows: pd.DataFrame, probability: float) -> pd.DataFrame:
    require_probability(probability)
    found = pd.DataFrame(
        np.nan, rows.index, ["mu", "b", "rate_lower", "rate_upper", "class_pct"]
    ).assign(extrapolated="", floored=0)
    for name, rails in rows.groupby("network"):
        if (network := networks.networks.get(name)) is None:
            warn(
                f"Under {LEAST_RAILS} rails have measured {name} wear, so {len(rails):,} have no "
                "expected rate."
            )
            continue
        found.loc[rails.index] = _distribution(network, rails, probability)
        for each in network.inputs:
            if blank := rails[each.name].isna().sum():
                warn(
                    f"{blank:,} rails have no {each.name}, so the {name} network takes its median, "
                    f"{each.centre:g}."
                )
    if (far := found["extrapolated"] != "").any():
        first = rows[far].iloc[0]
        warn(
            f"{far.sum():,} rates are extrapolated beyond the track that the networks saw. The "
            f"first is in row {first['row']} of the track table, for "
            f"{found['extrapolated'][far].iloc[0]}."
        )
    if (low := found["floored"] == 1).any():
        first = rows[low].iloc[0]
        warn(
            f"{low.sum():,} bands of wear rate reach below zero, where a life would be infinite. "
            f"The first is for {first['network']} wear in row {first['row']} of the track table. "
            "They are raised to a floor set by the scatter of the measured rates, and marked in "
            "the column floored. Their lives are rough: measure those rails to know more."
        )
    return rows[[*KEYS, "mode"]].join(found)


def _distribution(network: Network, rails: pd.DataFrame, probability: float) -> pd.DataFrame:
    names = np.array([each.name for each in network.inputs], object)
    traits = rails[list(names)].to_numpy(float)
    rates, fixed = network.rates(traits), pd.Series(network.constants, dtype=float)
    outside = np.hstack(
        [
            network.outside(traits),
            np.abs(rails[fixed.index].to_numpy(float) - fixed.to_numpy()) > 1e-9,
        ]
    )
    names = np.append(names, fixed.index)
    found, floored = _above_zero(rates, rails["rate"].to_numpy(), probability)
    extrapolated = [" ".join(names[row]) for row in outside]
    return pd.DataFrame(found, index=rails.index).assign(
        extrapolated=extrapolated, floored=floored.astype(int)
    )


def _above_zero(
    rates: Rates, measured: np.ndarray, probability: float
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The median, scale, band and class; and where they are floored.

    Rail does not grow, so a distribution with a quarter or more below zero says only that the rate
    is small beside its scatter. Each quantile is then at least the floor's. A kernel's median
    meets the floor's just as its lower quartile reaches zero, so the median has no step.
    """
    levels = (1 - probability) / 2, 0.5, (1 + probability) / 2
    sunk = rates.below(np.zeros(len(measured))) >= 0.25
    lower, mu, upper = (
        np.maximum(rates.quantile(level), np.where(sunk, rates.floor_quantile(level), 0))
        for level in levels
    )
    # A wide band can reach zero though the median is sound.
    wide = lower == 0
    below = rates.below(measured)
    found = {
        "mu": mu,
        "b": rates.scale,
        "rate_lower": np.where(wide, np.minimum(rates.floor_quantile(levels[0]), mu), lower),
        "rate_upper": upper,
        "class_pct": 100
        * (1 - np.where(sunk, np.minimum(below, rates.floor_below(measured)), below)),
    }
    return found, sunk | wide
