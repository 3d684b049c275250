"""The four wear-rate networks, and their file."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
import pandas as pd

from railrisk._errors import some, warn
from railrisk._parallel import map_tasks
from railrisk.records._documents import Stored
from railrisk.records._reader import Source
from railrisk.records._wear import TRAITS, read_wear_track
from railrisk.wear._formulas import max_speed_mph, require_probability
from railrisk.wear._network import Network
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
        scale `b`, and the central band that holds `probability`. It needs no measurements."""
        return rates_of(self, by_mode(read_wear_track(track)), probability).drop(
            columns="class_pct"
        )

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
            f"Too few rails are measured for a network of {some(simple)} wear, so a simpler fit "
            "stands in."
        )
    heads = ["network", "kind", "rails", "log_score", "linear_log_score", "difference_error"]
    networks = Networks(networks={score["network"]: network for network, score in found})
    return networks, pd.DataFrame([score for _, score in found], columns=heads)


def rates_of(networks: Networks, rows: pd.DataFrame, probability: float) -> pd.DataFrame:
    require_probability(probability)
    found = pd.DataFrame(
        np.nan, rows.index, ["mu", "b", "rate_lower", "rate_upper", "class_pct"]
    ).assign(extrapolated="")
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
            "first is "
            f"in row {first['row']} of the track table, for {found['extrapolated'][far].iloc[0]}."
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
    found = {
        "mu": rates.quantile(0.5),
        "b": rates.scale,
        "rate_lower": rates.quantile((1 - probability) / 2),
        "rate_upper": rates.quantile((1 + probability) / 2),
        "class_pct": 100 * (1 - rates.below(rails["rate"].to_numpy())),
        "extrapolated": [" ".join(names[row]) for row in outside],
    }
    return pd.DataFrame(found, index=rails.index)
