import base64
import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import meshio
import pandas as pd
import pytest

from railrisk.cli import main

pytestmark = pytest.mark.slow
COLUMNS = {
    "sif.csv": "wheel_mm angle_deg k1_mpa_sqrt_m k2_mpa_sqrt_m k3_mpa_sqrt_m",
    "table.csv": "size_mm delta_k_mpa_sqrt_m final_size_mm cycles mgt",
    "rates.csv": "segment rate_mean rate_lower rate_upper accepted simulations",
    "coefficients.csv": "term estimate std_error z p",
    "predictions.csv": "segment year expected_failures per_mile_year lower upper",
    "scores.csv": "model mean_predicted mean_observed mae rmse deviance log_score top_decile_share",
    "grinding/coefficients.csv": "term estimate lower upper ess r_hat",
    "grinding/replacement.csv": "grinding_mm_yr interval_mgt cost_per_mgt",
    "geometry-fit/coefficients.csv": "defect_type term estimate z",
}
# Run in a copy of the page: sort by one column, and show it before and after.
CLICK = """<script type="module">
const heads = [...document.querySelectorAll("th")];
const head = heads.find((th) => th.textContent == "Breaks per mile-year");
const rows = head.closest("table").tBodies[0].rows;
const column = () => [...rows].map((row) => row.cells[head.cellIndex].textContent);
const before = column(), first = document.querySelector("h2").textContent;
head.click();
document.title = JSON.stringify([before, column(), document.images.length, first]);
</script></body>"""


@pytest.fixture(scope="module")
def demo(mesher, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "results" / "demo"
    with pytest.raises(SystemExit, match="0"):
        main(["demo", "--miles", "120", "--out", str(folder)])
    return folder


def test_the_demo_writes_every_file_and_says_that_it_is_synthetic(demo):
    for name, columns in COLUMNS.items():
        assert list(pd.read_csv(demo / name))[: len(columns.split())] == columns.split()
    assert "stress_mpa" in meshio.read(demo / "model.vtu").point_data
    assert all(json.loads(path.read_text())["synthetic"] for path in demo.rglob("summary.json"))
    page = (demo / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Synthetic data", "Tilt 77.5°", "Why the gap?"))
    assert page.count("<img") == page.count('src="data:image/png') >= 19


def test_the_plan_of_the_demos_folders_is_the_demos_own(demo, command, tmp_path):
    folders = [demo / name for name in (".", "weibull", "grinding", "wear", "geometry-predict")]
    assert command("plan", *folders, "--budget", 480_000, "--no-report", "--out", tmp_path)[0] == 0
    ours, theirs = (pd.read_csv(folder / "plan.csv") for folder in (tmp_path, demo))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5)


def test_the_tutorial_runs_on_the_demos_raw_files(demo, command, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    lines = re.findall(r"^railrisk (?!demo)(.*)", page.replace("\\\n", ""), re.MULTILINE)
    monkeypatch.chdir(demo / "records")
    assert len(lines) >= 8
    for line in lines:
        assert command(*shlex.split(line), "--no-report")[0] == 0, line
    assert set(pd.read_csv("results/plan/plan.csv").action) > {"leave"}


def test_the_page_opens_on_the_plan_and_sorts_in_a_browser(demo, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")
    page = (demo / "report.html").read_text(encoding="utf-8")
    digest = base64.b64encode(
        hashlib.sha256(re.search('module">(.*)</script>', CLICK, re.DOTALL)[1].encode()).digest()
    ).decode()
    (tmp_path / "page.html").write_text(
        page.replace("script-src", f"script-src 'sha256-{digest}'").replace("</body>", CLICK),
        encoding="utf-8",
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run(
        [browser, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=90,
    )
    before, after, pictures, first = json.loads(re.search("<title>(.*?)</title>", shown.stdout)[1])
    assert (first, pictures) == ("Plan", page.count("<img"))
    assert after == sorted(before, key=float) != before
