"""Paris' law, da/dN = C ΔK^m, fitted by least squares to crack lengths measured on specimens.

A step from length a₀ to a₁ in N cycles implies

    ln C = ln ∫ ΔK(a)^-m da - ln N

with the integral by Gauss-Legendre quadrature in ln a. The exponent m minimises the sum of squared
residuals of ln C about each specimen's mean. Its standard error is the sandwich estimate, clustered
by specimen if there are five or more.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, first_few, warn
from railrisk.common.units import MM_PER_M
from railrisk.tables import Source, Table, read_table

_COLUMNS = ("specimen", "crack_mm", "cycles", "delta_k_mpa_sqrt_m")
_EXPONENT_BOUNDS = (0.1, 20.0)
_MIN_CLUSTERS = 5


@dataclass(frozen=True, kw_only=True)
class FittedLaw:
    """One exponent for all specimens, and a log-normal C.

    `paris_c_mm_per_cycle` is the median, and `scatter` the standard deviation of ln C between
    specimens (NaN with one specimen). `specimens` has each one's C, and `steps` the ΔK and
    growth rate between readings.
    """

    paris_c_mm_per_cycle: float
    paris_m: float
    paris_m_std_error: float
    scatter: float
    specimens: pd.DataFrame
    steps: pd.DataFrame


def fit_law(
    data: Source,
    *,
    stress_range_mpa: float | None = None,
    plate_width_mm: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FittedLaw:
    """Fit da/dN = C ΔK^m to readings of `specimen`, `crack_mm` and `cycles`.

    `crack_mm` is half the length of a centre crack, with ΔK = Δσ √(πa sec(πa/W)); without
    `plate_width_mm` the plate is infinite. For any other specimen, give a column
    `delta_k_mpa_sqrt_m`. The law is integrated between readings, so they may be far apart.
    """
    from scipy.optimize import minimize_scalar

    reading = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    table = read_table(data, _COLUMNS, what="crack lengths", text_columns=("specimen",), **reading)
    steps = _steps(table, _readings(table, stress_range_mpa, plate_width_mm))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    share = (nodes + 1) / 2
    low, high = (steps[[f"crack_mm_{end}"]].to_numpy() for end in ("from", "to"))
    # These arrays are shaped (step, quadrature node).
    sizes = low * (high / low) ** share
    if "delta_k_mpa_sqrt_m" in table:
        delta_k = steps[["k_from"]].to_numpy() ** (1 - share) * steps[["k_to"]].to_numpy() ** share
    else:
        delta_k = _centre_crack(sizes, stress_range_mpa, plate_width_mm)
    lengths = sizes * np.log(high / low) * weights / 2
    specimen, names = pd.factorize(steps["specimen"], sort=True)

    def integral(m: float) -> np.ndarray:
        return np.asarray((lengths / delta_k**m).sum(axis=1))

    def log_c(m: float) -> pd.Series:
        return pd.Series(np.log(integral(m) / steps["cycles"].to_numpy()))

    def residuals(m: float) -> np.ndarray:
        implied = log_c(m)
        return np.asarray(implied - implied.groupby(specimen).transform("mean"))

    search = {"bounds": _EXPONENT_BOUNDS, "options": {"xatol": 1e-8}}
    m = minimize_scalar(lambda m: residuals(m) @ residuals(m), **search).x
    grad_residuals = (residuals(m + 1e-5) - residuals(m)) / 1e-5
    information = grad_residuals @ grad_residuals
    at_bound = np.isclose(m, _EXPONENT_BOUNDS, atol=1e-3).any()
    if len(steps) < len(names) + 2 or information < 1e-8 or at_bound:
        raise InputError(
            f"{table.source}: these readings do not determine the exponent m. That takes several "
            "readings on each specimen, with growth that speeds up as ΔK rises."
        )
    scores = grad_residuals * residuals(m)
    if len(names) >= _MIN_CLUSTERS:  # the errors of one specimen are correlated
        scores = np.bincount(specimen, scores)
    by_specimen = log_c(m).groupby(specimen).mean()
    growth_mm = (high - low)[:, 0]
    # The constant ΔK that would give the same growth in each step.
    steps["delta_k_mpa_sqrt_m"] = (integral(m) / growth_mm) ** (-1 / m)
    steps["mm_per_cycle"] = growth_mm / steps["cycles"]
    return FittedLaw(
        paris_c_mm_per_cycle=float(np.exp(by_specimen.mean())),
        paris_m=float(m),
        paris_m_std_error=float(np.sqrt(scores.var(ddof=1) * len(scores)) / information),
        scatter=float(by_specimen.std()),
        specimens=pd.DataFrame({"specimen": names, "paris_c_mm_per_cycle": np.exp(by_specimen)}),
        steps=steps.drop(columns=["k_from", "k_to"]),
    )


def _centre_crack(size_mm: np.ndarray, stress: float | None, width_mm: float | None) -> np.ndarray:
    """ΔK = Δσ √(πa sec(πa/W)) in MPa√m, for a centre crack of half-length a in a plate."""
    secant = 1 / np.cos(np.pi * size_mm / (width_mm or np.inf))
    return np.asarray((stress or 0) * np.sqrt(np.pi * size_mm / MM_PER_M * secant))


def _readings(table: Table, stress: float | None, width_mm: float | None) -> pd.DataFrame:
    """The checked readings with their ΔK, in order of specimen and cycles."""
    size, cycles = table.required_numbers("crack_mm"), table.required_numbers("cycles")
    table.require((size > 0) & (size < 1e5), "crack_mm", "is not a possible length")
    table.require(cycles >= 0, "cycles", "is negative")
    if "delta_k_mpa_sqrt_m" in table:
        if stress is not None or width_mm is not None:
            raise InputError(f"{table.source} gives ΔK itself, so it takes no stress or width.")
        delta_k = table.required_numbers("delta_k_mpa_sqrt_m")
        table.require((delta_k > 0) & (delta_k < 1e5), "delta_k_mpa_sqrt_m", "is not a possible ΔK")
    else:
        if stress is None or not 0 < stress < 1e5 or not (width_mm is None or width_mm > 0):
            raise InputError(
                f"{table.source}: give a positive --stress-range-mpa and --plate-width-mm, or a "
                "column 'delta_k_mpa_sqrt_m'."
            )
        table.require(size < (width_mm or np.inf) / 2, "crack_mm", "is half the plate or more")
        delta_k = _centre_crack(size, stress, width_mm)
    name = np.full(len(size), "1")
    if "specimen" in table:
        name = table.text("specimen").to_numpy()
        table.require(name != "", "specimen", "should name a specimen")
    rows = pd.DataFrame({"specimen": name, "crack_mm": size, "cycles": cycles, "k": delta_k})
    return rows.sort_values(["specimen", "cycles", "crack_mm"])


def _steps(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each step from one reading to the next longer one."""
    change = rows.groupby("specimen")[["crack_mm", "cycles"]].diff().sort_index()
    table.require(~(change["cycles"] == 0).to_numpy(), "cycles", "is listed twice for its specimen")
    shrinks = (change["crack_mm"] < 0).to_numpy()
    table.require(~shrinks, "crack_mm", "is shorter than the reading before")
    if unchanged := table.frame.index[change["crack_mm"] == 0].tolist():
        warn(
            f"{table.source}: rows {first_few(unchanged)} show no growth, and are left out. "
            "Their cycles count towards the specimen's next step, if it has one."
        )
    rows = rows.drop_duplicates(["specimen", "crack_mm"])
    if single := rows["specimen"][~rows["specimen"].duplicated(keep=False)].tolist():
        warn(
            f"{table.source}: specimens {first_few(single)} have one length only, and are left out."
        )
    before = rows.groupby("specimen").shift()
    steps = {
        "specimen": rows["specimen"],
        "crack_mm_from": before["crack_mm"],
        "crack_mm_to": rows["crack_mm"],
        "cycles": rows["cycles"] - before["cycles"],
        "k_from": before["k"],
        "k_to": rows["k"],
    }
    return pd.DataFrame(steps).dropna().reset_index(drop=True)
