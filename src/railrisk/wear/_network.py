"""One mixture density network: from a rail's traits to the distribution of its wear rate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, Self

import autograd.numpy as anp
import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri, softmax

from railrisk.records import TRAITS
from railrisk.tables import Checked
from railrisk.wear._formulas import wear_class

Kernel = Literal["laplace", "gaussian"]
KERNELS, MOST_COMPONENTS = ("laplace", "gaussian"), 5
_LEAST_SCALE = 0.01  # of the rates' own spread
Matrix = tuple[tuple[float, ...], ...]


def outputs(hidden: Any, output: Any, inputs: Any) -> tuple[Any, Any, Any]:
    """Each component's log weight, location and scale. The inputs also pass straight to the
    output."""
    plain = anp.concatenate([anp.ones((len(inputs), 1)), inputs], axis=1)
    logits, centres, raw = anp.split(
        anp.dot(anp.concatenate([plain, anp.tanh(anp.dot(plain, hidden))], axis=1), output),
        3,
        axis=1,
    )
    return logits - _log_sum(logits)[:, None], centres, _LEAST_SCALE + anp.logaddexp(0, raw)


def log_density(kernel: str, parts: tuple[Any, Any, Any], rates: Any) -> Any:
    log_weights, centres, scales = parts
    z = (rates[:, None] - centres) / scales
    each = -anp.abs(z) - np.log(2) if kernel == "laplace" else -(z**2 + np.log(2 * np.pi)) / 2
    return _log_sum(log_weights + each - anp.log(scales))


def _log_sum(logs: Any) -> Any:
    top = anp.max(logs, axis=1)
    return top + anp.log(anp.sum(anp.exp(logs - top[:, None]), axis=1))


@dataclass(frozen=True)
class Rates:
    """A distribution of the wear rate for each rail, in inches per 100 MGT."""

    kernel: str
    log_weights: np.ndarray
    centres: np.ndarray
    scales: np.ndarray

    def log_density(self, rates: np.ndarray) -> np.ndarray:
        return np.asarray(
            log_density(self.kernel, (self.log_weights, self.centres, self.scales), rates)
        )

    def below(self, rates: np.ndarray) -> np.ndarray:
        z = (rates[:, None] - self.centres) / self.scales
        each = 1 - wear_class(z, 0, 1) / 100 if self.kernel == "laplace" else ndtr(z)
        return np.asarray((softmax(self.log_weights, axis=1) * each).sum(axis=1))

    def quantile(self, level: float) -> np.ndarray:
        low, high = (
            (self.centres - 40 * self.scales).min(axis=1),
            (self.centres + 40 * self.scales).max(axis=1),
        )
        for _ in range(60):
            under = self.below((low + high) / 2) < level
            low, high = (
                np.where(under, (low + high) / 2, low),
                np.where(under, high, (low + high) / 2),
            )
        return np.asarray((low + high) / 2)

    @property
    def scale(self) -> np.ndarray:
        return np.asarray((np.exp(self.log_weights) * self.scales).sum(axis=1))

    def floor_quantile(self, level: float) -> np.ndarray:
        """Of the floor: the positive half of a kernel of this scale that is centred on zero."""
        laplace = self.kernel == "laplace"
        return np.asarray(self.scale * (-np.log1p(-level) if laplace else ndtri((1 + level) / 2)))

    def floor_below(self, rates: np.ndarray) -> np.ndarray:
        z = np.maximum(rates, 0) / self.scale
        return np.asarray(-np.expm1(-z) if self.kernel == "laplace" else 2 * ndtr(z) - 1)


class Input(Checked):
    """A trait, with the range that it was fitted on. A blank takes its `centre`."""

    name: str
    centre: float
    spread: float = Field(gt=0)
    lowest: float
    highest: float


class Network(Checked):
    """`kind` is "linear" or "constant" where there were too few rails for a hidden layer."""

    kind: Literal["network", "linear", "constant"]
    kernel: Kernel
    rails: int
    inputs: tuple[Input, ...]
    constants: dict[str, float] = Field(default_factory=dict)  # traits that never varied
    centre: float
    spread: float = Field(gt=0)
    hidden: Matrix = Field(repr=False)
    output: Matrix = Field(repr=False)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        units, widths = {*map(len, self.hidden)}, {*map(len, self.output)}
        fits = len(self.hidden) == len(self.inputs) + 1 and len(units) == len(widths) == 1
        if (
            not fits
            or len(self.output) != len(self.hidden) + units.pop()
            or widths.pop() not in range(3, 3 * MOST_COMPONENTS + 1, 3)
        ):
            raise ValueError("the weights do not fit the inputs and components")
        if {each.name for each in self.inputs} - set(TRAITS):
            raise ValueError(f"the inputs must be among {', '.join(TRAITS)}")
        return self

    def rates(self, traits: np.ndarray) -> Rates:
        """`traits` has a column for each of `inputs`."""
        weights = np.array(self.hidden).reshape(len(self.hidden), -1), np.array(self.output)
        log_weights, centres, scales = outputs(*weights, standardised(self.inputs, traits))
        return Rates(
            self.kernel, log_weights, self.centre + self.spread * centres, self.spread * scales
        )

    def outside(self, traits: np.ndarray) -> np.ndarray:
        low, high = np.array([(each.lowest, each.highest) for each in self.inputs]).reshape(-1, 2).T
        return np.asarray(
            (traits < low - 0.1 * (high - low)) | (traits > high + 0.1 * (high - low))
        )


def standardised(inputs: tuple[Input, ...], traits: np.ndarray) -> np.ndarray:
    return np.asarray(
        np.nan_to_num((traits - [i.centre for i in inputs]) / [i.spread for i in inputs])
    )
