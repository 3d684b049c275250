"""How time and memory grow with a synthetic network. Run: python -m benchmarks.network_size

Each command is timed at two sizes. The last column follows their straight line to 200,000 miles.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import measure
from benchmarks.printing import row
from railrisk.synthetic import network

SIZES, TARGET = (5_000, 25_000), 200_000


def costs(segments: int, folder: Path) -> dict[str, tuple[float, float]]:
    table = folder / "synthetic.csv"
    network(segments=segments, years=6, simulator="race").to_csv(table, index=False)
    commands = {
        "infer": [table],
        "fit": [table],
        "predict": [folder / "fit" / "model.json", table, "--next-year"],
        "plan": [folder / "predict", "--budget", 1000 * segments],
    }
    return {name: measure(name, *given, out=folder / name) for name, given in commands.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (costs(size, Path(scratch)) for size in SIZES)
    for name in small:
        far = np.polyval(np.polyfit(SIZES, [small[name], large[name]], 1), TARGET)
        row(f"`{name}`", *(f"{s:.0f} s, {gb:.1f} GB" for s, gb in (small[name], large[name], far)))
