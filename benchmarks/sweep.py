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
from railrisk.cases import Case, read_case
from railrisk.meshes._case import shapes_of
from railrisk.meshes._ellipse import misfit
from railrisk.meshes._outline import PROFILES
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
    direction, target_mm = rng.uniform(-0.3, np.pi + 0.3), rng.uniform(0.5, 1.5)
    while ligament(case) > target_mm:
        step = max(ligament(case) - target_mm, 0.02)
        depth = case.crack.depth_mm - step * np.sin(direction)
        offset = case.crack.offset_mm + step * np.cos(direction)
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
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    cases = [random_case(np.random.default_rng([seed, number])) for number in range(count)]
    with tempfile.TemporaryDirectory() as os.environ["RAILRISK_CACHE"]:
        seconds, spread, ligaments = np.array(Parallel(2)(map(delayed(attempt), cases))).T
    failures, thin = np.isnan(spread).sum(), (ligaments < 1.5).sum()
    print(f"{count} cracks, {failures} failures, {thin} under 1.5 mm of steel")
    print(f"spread: median {np.nanmedian(spread):.2f}%, largest {np.nanmax(spread):.2f}%")
    print(f"on one core: median {np.nanmedian(seconds):.1f} s, longest {np.nanmax(seconds):.1f} s")
    sys.exit(int(np.isnan(spread).any()))
