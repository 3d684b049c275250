"""Regenerate docs/validation.md. Run: python -m benchmarks [--data FOLDER] [WORD...]

Each block of that page names the study that fills it. With WORDs, only the studies whose names hold
one of them are run. FOLDER has the real records, in class1, ras2015 and benchmarks.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "validation.md"
BLOCK = re.compile(r"<!-- study: (.+?) -->\n(.*?)<!-- end -->", re.DOTALL)


def filled(old: str, printed: str) -> str:
    """Printed rows go under the block's own table heading, and other lines become a list."""
    lines = [line.strip() for line in printed.splitlines() if line.strip()]
    rows = [line for line in lines if line.startswith("|")]
    notes = [f"- {line}" for line in lines if not line.startswith("|")]
    parts = [old.strip().splitlines()[:2] + rows if rows else [], notes]
    return "".join("\n" + "\n".join(part) + "\n" for part in parts if part) + "\n"


def regenerate(study: str, data: Path | None) -> bool:
    words = [str(data) if word == "DATA" else word for word in study.split()]
    line = [sys.executable, "-m", f"benchmarks.{words[0]}", *words[1:]]
    done = subprocess.run(line, cwd=ROOT, stdout=subprocess.PIPE, encoding="utf-8")
    if done.returncode or not done.stdout.strip():
        return False
    page = PAGE.read_text(encoding="utf-8")
    (block,) = (each for each in BLOCK.finditer(page) if each[1] == study)
    new = page[: block.start(2)] + filled(block[2], done.stdout) + page[block.end(2) :]
    PAGE.write_text(new, encoding="utf-8")
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=lambda text: Path(text).resolve())
    parser.add_argument("words", nargs="*")
    options, failed = parser.parse_args(), []
    studies = [
        study
        for study, _ in BLOCK.findall(PAGE.read_text(encoding="utf-8"))
        if not options.words or any(word in study for word in options.words)
    ]
    for study in studies:
        skip = "DATA" in study and options.data is None
        print(f"{study}{': kept as it is, for want of --data' * skip}", flush=True)
        if not skip and not regenerate(study, options.data):
            failed.append(study)
    if failed or not studies:
        sys.exit(
            f"Failed, and kept as they were: {', '.join(failed)}" if failed else "No such study."
        )
