"""Assembly plus solve at ten times the unknowns. Run: python -m benchmarks.solver_scale"""

import resource
import time

from railrisk.fem._end_loads import end_loads, pinned_factors
from railrisk.meshes._case import shapes_of
from railrisk.meshes._rail import mesh_rail
from railrisk.meshes._tube import DENSITIES, Density
from railrisk.records import read_case

TENFOLD = Density(0.45, 12, (0.1, 0.28, 0.58, 1.0), 0.5, 0.1, 0.55, 0.22, 6.2, error=0.003)

if __name__ == "__main__":
    for warm, density in enumerate((DENSITIES["standard"], DENSITIES["standard"], TENFOLD)):
        mesh = mesh_rail(*shapes_of(read_case({"crack": {"width_mm": 25}})), density)
        points, cells = mesh.points, mesh.cells_dict["tetra10"]
        loads, start = end_loads(points, cells), time.perf_counter()
        pinned_factors(points, cells, 0.3).solve(loads)
        seconds = time.perf_counter() - start
        gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        if warm:
            print(f"| {points.size:,} | {seconds:.1f} s | {gigabytes:.1f} GB |")
