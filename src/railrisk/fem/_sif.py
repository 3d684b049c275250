"""Stress intensity round a crack's front as a wheel rolls past."""

from __future__ import annotations

import meshio
import numpy as np
import pandas as pd

from railrisk._cache import Arrays
from railrisk.fem._track import decay_per_mm, moment_and_shear, wheel_positions_mm
from railrisk.fem._unit_solve import ANGLES_DEG, Problem, solve_unit_loads
from railrisk.meshes._case import density_of, shapes_of
from railrisk.records._case import Case, CaseSource, read_case

MODE_COLUMNS = ["k1_mpa_sqrt_m", "k2_mpa_sqrt_m", "k3_mpa_sqrt_m"]


def sif(case: CaseSource = None, *, accuracy: str = "standard") -> pd.DataFrame:
    """K_I, K_II and K_III in MPa√m, at each wheel position and every 5° round the front.

    `wheel_mm` is the wheel's distance along the rail from the crack's centre. `angle_deg` is
    the ellipse's parametric angle: 0 at the gauge end, 90 at the top. A closed crack's K_I is
    negative. `accuracy` is "standard" or "fine". Solves are cached.
    """
    case = read_case(case)
    return _sif_table(case, solve_unit_loads(problem_of(case, accuracy)))


def stress_field(case: CaseSource = None, *, accuracy: str = "standard") -> meshio.Mesh:
    """The solved mesh, with the wheel where it opens the crack most.

    Point data: `displacement_mm`, `stress_mpa` (xx, yy, zz, xy, yz, xz), `von_mises_mpa`, and
    `crack_face`. Field data: `wheel_mm`. `mesh.write("model.vtu")` saves it for ParaView.
    """
    return sif_and_field(read_case(case), accuracy)[1]


def mode_extremes(intensities: pd.DataFrame) -> pd.DataFrame:
    """For each mode: its least and greatest K, and its largest range at one place."""
    modes = intensities.groupby("angle_deg")[MODE_COLUMNS]
    low, high = modes.min(), modes.max()
    columns = {"least": low.min(), "greatest": high.max(), "largest range": (high - low).max()}
    return pd.DataFrame(columns).set_axis(["I", "II", "III"]).reset_index(names="mode")


def problem_of(case: Case, accuracy: str) -> Problem:
    return Problem(*shapes_of(case), density_of(accuracy), case.rail.poisson_ratio)


def wheel_pass(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Wheel positions, and at each the axial stress, moment and shear on the cracked length."""
    inertia = shapes_of(case)[0].section.vertical_inertia_mm4
    load = case.load
    decay = decay_per_mm(load.track_modulus_mpa, 1e3 * case.rail.youngs_modulus_gpa * inertia)
    positions = wheel_positions_mm(decay) if load.wheel_kn else np.zeros(1)
    bending = 1e3 * load.wheel_kn * np.array(moment_and_shear(positions, decay))
    return positions, np.column_stack([np.full(len(positions), load.axial_stress_mpa), *bending])


def intensity_history(case: Case, solution: Arrays) -> np.ndarray:
    """K shaped (wheel position, mode, angle)."""
    return np.tensordot(wheel_pass(case)[1], solution["intensities"][0], axes=1)


def sif_and_field(case: Case, accuracy: str) -> tuple[pd.DataFrame, meshio.Mesh]:
    solution = solve_unit_loads(problem_of(case, accuracy), with_field=True)
    positions, loads = wheel_pass(case)
    widest = np.argmax(intensity_history(case, solution)[:, 0].max(axis=1))
    stress = np.einsum("nls,l->ns", solution["stress"], loads[widest])
    differences = stress[:, :3] - np.roll(stress[:, :3], 1, axis=1)
    von_mises = np.sqrt((differences**2).sum(axis=1) / 2 + 3 * (stress[:, 3:] ** 2).sum(axis=1))
    modulus_mpa = 1e3 * case.rail.youngs_modulus_gpa
    field = meshio.Mesh(
        solution["points"],
        [("tetra10", solution["cells"])],
        point_data={
            "displacement_mm": solution["displacement"] @ loads[widest] / modulus_mpa,
            "stress_mpa": stress,
            "von_mises_mpa": von_mises,
            "crack_face": solution["face"],
        },
        field_data={"wheel_mm": positions[[widest]]},
    )
    return _sif_table(case, solution), field


def _sif_table(case: Case, solution: Arrays) -> pd.DataFrame:
    positions = wheel_pass(case)[0]
    # Digits beyond these are rounding noise, which varies with the number of threads.
    history = intensity_history(case, solution).round(7) + 0.0
    columns = {
        "wheel_mm": np.repeat(positions, len(ANGLES_DEG)),
        "angle_deg": np.tile(ANGLES_DEG, len(positions)),
    }
    return pd.DataFrame(
        columns | {name: history[:, m].ravel() for m, name in enumerate(MODE_COLUMNS)}
    )
