"""Crack lives. Run: python -m benchmarks.growth STUDY [DATA]

The studies are table, service, and virkler, which reads DATA/benchmarks/virkler.csv.
"""

import pandas as pd

import railrisk
from benchmarks.printing import data_folder, row, run_named


def table() -> None:
    tables = (
        railrisk.table(),
        railrisk.table({"crack": {"tilt_deg": 77.5}}),
        railrisk.table(published=True),
    )
    columns = [each.set_index("size_mm")[["delta_k_mpa_sqrt_m", "mgt"]] for each in tables]
    for size, cells in pd.concat(columns, axis=1).iterrows():
        row(f"{size:g}", *(f"{float(f'{cell:.3g}'):,g}" for cell in cells))


def service() -> None:
    cases = {"the defaults": {}, "not held inside": {"grow": {"held_inside": False}}}
    for weight in (0, 0.5, 1):
        cases[f"shear weight {weight}"] = {"fatigue": {"shear_weight": weight}}
    for label, case in cases.items():
        row(label, f"{railrisk.grow(case).life_mgt:.1f}")


def virkler() -> None:
    path = data_folder("benchmarks") / "virkler.csv"
    law = railrisk.fit_law(path, stress_range_mpa=48, plate_width_mm=152.4)
    exponent = f"{law.paris_m:.3f} ± {law.paris_m_std_error:.3f}"
    print(f"m = {exponent}, and the scatter is {law.scatter:.3f}")


if __name__ == "__main__":
    run_named(table, service, virkler)
