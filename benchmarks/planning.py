"""The plan. Run: python -m benchmarks.planning STUDY [DATA]

The study backtest is on the Class I records, and search on the demo's synthetic railroad.
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import railrisk
from benchmarks import class1
from benchmarks.measure import measure
from benchmarks.printing import row, run_named
from railrisk.planning import Costs

PARTS = (".", "weibull", "grinding", "wear", "geometry-predict")


def backtest() -> None:
    """Breaks are made so dear that the budget alone limits the new rail."""
    table = class1.segments()
    past = table[table["year"] == 2011]
    results = {
        "predictions": railrisk.predict(railrisk.fit(past), past, next_year=True),
        "segments": past,
    }
    rate = table["service_failures"][table["year"] == 2012].mean()
    costs = Costs(replace_mile=1, job_start=0, rail_break=1000, defect=0)
    for miles in (25, 70, 350, 700):
        found = railrisk.plan(results, budget=miles, years=1, costs=costs, backtest=table)
        policies = found.comparison.set_index("policy")
        assert (policies["replaced_mi"] == miles).all()
        seen = policies["observed_breaks"][["programme", "most defects first", "oldest first"]]
        row(miles, *(f"{breaks:.0f}" for breaks in seen), f"{rate * miles:.1f}")


def search() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        demo, out = Path(scratch, "demo"), Path(scratch, "plan")
        measure("demo", "--no-report", out=demo)
        folders = [demo / part for part in PARTS]
        for budget, years in (
            (600_000, 5),
            (1_000_000, 5),
            (2_400_000, 5),
            (5_000_000, 5),
            (1_000_000, 10),
            (3_000_000, 15),
        ):
            options = ["plan", *folders, "--budget", budget, "--years", years]
            seconds, _ = measure(*options, out=out)
            gap = json.loads((out / "summary.json").read_text())["results"]["gap"]
            row(f"{budget:,}", years, f"{seconds:.1f} s", f"{gap:.1%}")
        options = [
            "plan",
            *folders,
            "--budget",
            1_000_000,
            "--years",
            10,
            "--time-limit-s",
            600,
            "--out",
            out,
        ]
        waits = [interrupted(options, after) for after in (2.5, 3.5, 5, 7, 10, 14, 20, 30)]
        print(
            f"Ctrl-C, at {len(waits)} moments of a long search: stopped within {max(waits):.1f} s"
        )


def interrupted(options: list[object], after_s: float) -> float:
    """Seconds from Ctrl-C until the command has ended."""
    process = subprocess.Popen(
        [sys.executable, "-m", "railrisk", *map(str, options)],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    time.sleep(after_s)
    assert process.poll() is None
    process.send_signal(signal.SIGINT)
    pressed = time.perf_counter()
    assert process.wait() in (130, -signal.SIGINT)
    return time.perf_counter() - pressed


if __name__ == "__main__":
    run_named(backtest, search)
