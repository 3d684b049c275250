"""Recompute the finite-element results that ship with the package. Run: make data"""

import sys
from pathlib import Path

import numpy as np

import railrisk
from railrisk.cases import Case
from railrisk.fatigue._curves import grown_curve
from railrisk.fatigue._family import shipped_origin, solve_family
from railrisk.fatigue._worn import DEFAULT_RAIL, worn_lives
from railrisk.meshes._outline import PROFILES

FOLDER = Path(__file__).parents[1] / "src" / "railrisk" / "fatigue"

if __name__ == "__main__":
    railrisk.table().to_csv(FOLDER / "default_table.csv", index=False, float_format="%.7g")
    for profile in sys.argv[1:] or PROFILES:
        family = solve_family(shipped_origin(profile), jobs=None)
        np.savez_compressed(FOLDER / "families" / f"{profile}.npz", **family)
        print("solved", profile)
    curves = {name: grown_curve(Case().changed(rail={"profile": name}), None) for name in PROFILES}
    np.savez_compressed(
        FOLDER / "families" / "curves.npz",
        **{f"{name} {key}": values for name, curve in curves.items() for key, values in curve},
    )
    worn_lives(DEFAULT_RAIL, None).to_csv(
        FOLDER / "worn_lives.csv", index=False, float_format="%.5g"
    )
