"""Paris' law and its scatter, fitted to crack lengths measured on specimens."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, first_few, warn
from railrisk.common.units import MM_PER_M
from railrisk.tables import Source, Table, read_table

_COLUMNS = ("specimen", "crack_mm", "cycles", "delta_k_mpa_sqrt_m")
_EXPONENTS = (0.1, 20.0)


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
    places, weights = np.polynomial.legendre.leggauss(8)
    share = (places + 1) / 2
    low, high = (steps[[f"crack_mm_{end}"]].to_numpy() for end in ("from", "to"))
    sizes = low * (high / low) ** share
    if "delta_k_mpa_sqrt_m" in table:
        delta_k = steps[["k_from"]].to_numpy() ** (1 - share) * steps[["k_to"]].to_numpy() ** share
    else:
        delta_k = _centre_crack(sizes, stress_range_mpa, plate_width_mm)
    lengths = sizes * np.log(high / low) * weights / 2
    specimen, names = pd.factorize(steps["specimen"], sort=True)

    def log_c(m: float) -> pd.Series:
        """The C that each step implies."""
        return pd.Series(np.log((lengths / delta_k**m).sum(axis=1) / steps["cycles"].to_numpy()))

    def misfit(m: float) -> np.ndarray:
        implied = log_c(m)
        return np.asarray(implied - implied.groupby(specimen).transform("mean"))

    m = minimize_scalar(
        lambda m: misfit(m) @ misfit(m), bounds=_EXPONENTS, options={"xatol": 1e-8}
    ).x
    slope = (misfit(m + 1e-5) - misfit(m)) / 1e-5
    if (
        len(steps) < len(names) + 2
        or slope @ slope < 1e-8
        or np.isclose(m, _EXPONENTS, atol=1e-3).any()
    ):
        raise InputError(
            f"{table.source}: these readings fix no exponent. It takes several readings on each "
            "specimen, with growth that speeds up as ΔK rises."
        )
    # One specimen's errors go together, so with enough specimens each counts as one observation.
    pulls = np.bincount(specimen, slope * misfit(m)) if len(names) >= 5 else slope * misfit(m)
    by_specimen = log_c(m).groupby(specimen).mean()
    return FittedLaw(
        paris_c_mm_per_cycle=float(np.exp(by_specimen.mean())),
        paris_m=float(m),
        paris_m_std_error=float(np.sqrt(pulls.var(ddof=1) * len(pulls)) / (slope @ slope)),
        scatter=float(by_specimen.std()),
        specimens=pd.DataFrame({"specimen": names, "paris_c_mm_per_cycle": np.exp(by_specimen)}),
        steps=steps.drop(columns=["k_from", "k_to"]).assign(
            delta_k_mpa_sqrt_m=((lengths / delta_k**m).sum(axis=1) / (high - low)[:, 0])
            ** (-1 / m),
            mm_per_cycle=(high - low)[:, 0] / steps["cycles"],
        ),
    )


def _centre_crack(size_mm: np.ndarray, stress: float | None, width_mm: float | None) -> np.ndarray:
    secant = 1 / np.cos(np.pi * size_mm / (width_mm or np.inf))
    return np.asarray((stress or 0) * np.sqrt(np.pi * size_mm / MM_PER_M * secant))


def _readings(table: Table, stress: float | None, width_mm: float | None) -> pd.DataFrame:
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
    change = rows.groupby("specimen")[["crack_mm", "cycles"]].diff().sort_index()
    table.require(~(change["cycles"] == 0).to_numpy(), "cycles", "is listed twice for its specimen")
    table.require(
        ~(change["crack_mm"] < 0).to_numpy(), "crack_mm", "is shorter than the reading before"
    )
    if stalled := table.frame.index[change["crack_mm"] == 0].tolist():
        warn(
            f"{table.source}: rows {first_few(stalled)} show no growth; their cycles join the next "
            "step."
        )
    rows = rows.drop_duplicates(["specimen", "crack_mm"])
    if lone := rows["specimen"][~rows["specimen"].duplicated(keep=False)].tolist():
        warn(f"{table.source}: specimens {first_few(lone)} have one length only, and are left out.")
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
