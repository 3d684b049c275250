"""Whole commands, from start-up to the report. Run: python -m benchmarks.commands"""

import tempfile
from pathlib import Path

from benchmarks.measure import report
from railrisk.synthetic import network

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder, "synthetic.csv")
        network(segments=63_690, years=6).to_csv(large, index=False)
        report("`demo`", "demo")
        report("`table`, both readings of the angle", "table", cache=folder)
        report("`table` again, from the cache", "table", cache=folder)
        report("`infer`, 63,690 synthetic segments of six years", "infer", large)
        report("`validate`, the same", "validate", large)
