"""Train a wear-rate network, and score it beside a linear Laplace regression."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np
import pandas as pd
from autograd import grad

from railrisk.common.seeds import random_stream
from railrisk.wear._network import Input, Network, log_density, outputs, standardised

LEAST_RAILS, _LEAST_FOR_NETWORK = 3, 40
_UNITS, _MOST_STEPS, _PATIENCE = 12, 1500, 100
_LEARNING_RATE, _DECAY = 0.02, 0.5
_FARTHEST = 30.0  # spreads from the median at which a rate stops pulling harder
_FOLDS = 3


@dataclass(frozen=True)
class Training:
    """One mode's measured rails: their `segment`, `rate` and traits."""

    name: str
    rails: pd.DataFrame
    traits: list[str]
    kernel: str
    components: int
    seed: int

    def network(self, rails: pd.DataFrame, *, linear: bool = False) -> Network:
        rates = rails["rate"].to_numpy()
        centre = float(np.median(rates))
        spread = float(np.median(np.abs(rates - centre)) / np.log(2)) or float(rates.std()) or 1e-4
        inputs = tuple(
            Input(
                name=name,
                centre=values.median(),
                spread=values.std(),
                lowest=values.min(),
                highest=values.max(),
            )
            for name in self.traits
            if (values := rails[name]).nunique() > 1
        )
        inputs = inputs if len(rails) >= 3 * (len(inputs) + 2) else ()
        x, y = (
            standardised(inputs, rails[[i.name for i in inputs]].to_numpy()),
            np.clip((rates - centre) / spread, -_FARTHEST, _FARTHEST),
        )
        deep = bool(inputs) and not linear and self.rails["segment"].nunique() >= _LEAST_FOR_NETWORK
        kernel = "laplace" if linear else self.kernel
        if deep:
            rng = random_stream(self.seed, f"{self.name} network")
            weights = _trained(x, y, _folds(rails, 5, rng) == 0, kernel, self.components, rng)
        else:
            weights = np.zeros((x.shape[1] + 1, 0)), _linear_output(x, y, kernel, 1)
        kind = "network" if deep else "linear" if inputs else "constant"
        found = {
            "kind": kind,
            "kernel": kernel,
            "rails": len(rails),
            "inputs": inputs,
            "centre": centre,
            "spread": spread,
        }
        found["constants"] = {
            name: rails[name].max() for name in self.traits if rails[name].nunique() == 1
        }
        return Network.model_validate(
            found | {"hidden": weights[0].tolist(), "output": weights[1].tolist()}
        )

    def fitted_and_scored(self) -> tuple[Network, dict[str, Any]]:
        """Log scores are on folds of whole segments, which the early stopping does not see."""
        network, logs = self.network(self.rails), np.full((2, len(self.rails)), np.nan)
        fold = _folds(self.rails, _FOLDS, random_stream(self.seed, f"{self.name} folds"))
        for number in range(_FOLDS * (self.rails["segment"].nunique() >= 3 * _FOLDS)):
            held = self.rails[fold == number]
            for row, linear in zip(logs, (False, True), strict=True):
                fit = self.network(self.rails[fold != number], linear=linear)
                row[fold == number] = -fit.rates(
                    held[[i.name for i in fit.inputs]].to_numpy()
                ).log_density(held["rate"].to_numpy())
        scores = {
            "network": self.name,
            "kind": network.kind,
            "rails": len(self.rails),
            "log_score": logs[0].mean(),
            "linear_log_score": logs[1].mean(),
        }
        return network, scores | {
            "difference_error": (logs[0] - logs[1]).std() / np.sqrt(len(fold))
        }


def _folds(rails: pd.DataFrame, count: int, rng: np.random.Generator) -> np.ndarray:
    segment, names = pd.factorize(rails["segment"], sort=True)
    return np.asarray(rng.permutation(len(names))[segment] % count)


def _linear_output(x: np.ndarray, y: np.ndarray, kernel: str, components: int) -> np.ndarray:
    """Least absolute deviations by reweighting, with the components spread about that line."""
    design, weights = np.column_stack([np.ones(len(y)), x]), np.ones(len(y))
    for _ in range(100):
        slopes = np.linalg.lstsq(design * weights[:, None], y * weights)[0]
        misses = y - design @ slopes
        weights = np.maximum(np.abs(misses), 1e-4) ** -0.5
    scale = max(np.abs(misses).mean() if kernel == "laplace" else misses.std(), 0.02) * np.sqrt(
        len(y) / (len(y) - len(slopes))
    )
    output = np.zeros((len(slopes), 3, components))
    output[:, 1] = slopes[:, None]
    output[0, 1] += np.quantile(misses, (np.arange(components) + 0.5) / components) * (
        components > 1
    )
    output[0, 2] = np.log(np.expm1(scale - 0.01))
    return output.reshape(len(slopes), -1)


def _trained(
    x: np.ndarray,
    y: np.ndarray,
    held: np.ndarray,
    kernel: str,
    components: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Adam from the linear fit, keeping the weights that did best on the held rails."""
    width, fitted = x.shape[1] + 1, (x[~held], y[~held])
    output = np.vstack(
        [_linear_output(*fitted, kernel, components), np.zeros((_UNITS, 3 * components))]
    )
    place = np.append(rng.normal(0, width**-0.5, width * _UNITS), output)
    shrunk = np.append(
        np.ones(width * _UNITS), np.repeat(np.arange(len(output)) >= width, output.shape[1])
    )

    def unpacked(flat: Any) -> tuple[Any, Any]:
        return anp.reshape(flat[: width * _UNITS], (width, _UNITS)), anp.reshape(
            flat[width * _UNITS :], output.shape
        )

    def loss(flat: Any, inputs: np.ndarray, rates: np.ndarray) -> Any:
        return -anp.mean(log_density(kernel, outputs(*unpacked(flat), inputs), rates))

    slope_of, momentum, power = grad(loss), np.zeros(len(place)), np.zeros(len(place))
    best, least, best_step = place, loss(place, x[held], y[held]), 0
    for step in range(1, _MOST_STEPS + 1):
        slope = slope_of(place, *fitted) + _DECAY / len(y) * shrunk * place
        momentum, power = 0.9 * momentum + 0.1 * slope, 0.99 * power + 0.01 * slope**2
        place = place - _LEARNING_RATE * momentum / (1 - 0.9**step) / (
            np.sqrt(power / (1 - 0.99**step)) + 1e-8
        )
        if step % 5 == 0 and (tried := loss(place, x[held], y[held])) < least:
            best, least, best_step = place, tried, step
        if step - best_step > _PATIENCE:
            break
    return unpacked(best)
