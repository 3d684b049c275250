"""Mesh and solve 200 random valid cracks. Run: python -m benchmarks.sweep [SEED [COUNT]]

A third are pushed out until 0.5 to 1.5 mm of steel is left, and a quarter lie in worn heads.
"""

import os
import sys
import tempfile
import time

import numpy as np
from joblib import Parallel, delayed

import railrisk
from railrisk.meshes._case import shapes_of
from railrisk.meshes._ellipse import misfit
from railrisk.meshes._outline import PROFILES
from railrisk.records import Case, read_case
from tests.oracles import MODES


def random_case(rng: np.random.Generator) -> Case:
    rail = {"profile": str(rng.choice(PROFILES))}
    if rng.random() < 0.25:
        rail |= {"head_wear_mm": rng.uniform(0, 12), "gauge_wear_mm": rng.uniform(0, 12)}
    while True:
        width = np.exp(rng.uniform(np.log(3), np.log(65)))
        crack = {
            "width_mm": width,
            "height_mm": width * np.exp(rng.uniform(np.log(0.18), np.log(2))),
            "depth_mm": rng.uniform(2, 45),
            "offset_mm": rng.uniform(-30, 30),
            "tilt_deg": rng.uniform(-77.5, 77.5),
        }
        load = {"wheel_kn": 0, "axial_stress_mpa": 100}
        case = read_case({"rail": rail, "crack": crack, "load": load})
        if fits(case):
            return pushed_out(case, rng) if rng.random() < 1 / 3 else case


def fits(case: Case) -> bool:
    return not misfit(*reversed(shapes_of(case)))


def ligament(case: Case) -> float:
    outline, crack = shapes_of(case)
    return crack.ligament_mm(outline)


def pushed_out(case: Case, rng: np.random.Generator) -> Case:
    turn, wanted = rng.uniform(-0.3, np.pi + 0.3), rng.uniform(0.5, 1.5)
    while ligament(case) > wanted:
        step = max(ligament(case) - wanted, 0.02)
        depth, offset = (
            case.crack.depth_mm - step * np.sin(turn),
            case.crack.offset_mm + step * np.cos(turn),
        )
        if not fits(moved := case.changed(crack={"depth_mm": depth, "offset_mm": offset})):
            break
        case = moved
    return case


def attempt(case: Case) -> tuple[float, float, float]:
    """Seconds, the domains' spread in percent of peak K, and the ligament. NaN is a failure."""
    start = time.perf_counter()
    try:
        k = railrisk.sif(case)
    except railrisk.RailriskError as error:
        print("FAILED", case.rail, case.crack, error)
        return np.nan, np.nan, ligament(case)
    spread = 100 * k["spread_mpa_sqrt_m"].max() / k[MODES].abs().max(axis=None)
    return time.perf_counter() - start, spread, ligament(case)


if __name__ == "__main__":
    seed, count = (int(value) for value in [*sys.argv[1:], *("0", "200")[len(sys.argv) - 1 :]])
    cases = [random_case(np.random.default_rng([seed, number])) for number in range(count)]
    with tempfile.TemporaryDirectory() as os.environ["RAILRISK_CACHE"]:
        seconds, spread, steel = np.array(Parallel(2)(map(delayed(attempt), cases))).T
    print(
        f"{count} cracks, {np.isnan(spread).sum()} failures, {(steel < 1.5).sum()} under 1.5 mm of "
        "steel"
    )
    print(f"spread: median {np.nanmedian(spread):.2f}%, largest {np.nanmax(spread):.2f}%")
    print(f"on one core: median {np.nanmedian(seconds):.1f} s, longest {np.nanmax(seconds):.1f} s")
    sys.exit(int(np.isnan(spread).any()))
