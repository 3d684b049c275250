import re

from benchmarks.__main__ import BLOCK, PAGE, ROOT, filled


def test_new_rows_replace_the_old_under_the_same_heading():
    old = "\n| a | b |\n|---|---|\n| 1 | 2 |\n\n- stale\n\n"
    assert filled(old, "a note\n| 3 | 4 |\n") == "\n| a | b |\n|---|---|\n| 3 | 4 |\n\n- a note\n\n"


def test_every_block_has_figures_and_names_a_study_that_exists():
    page = PAGE.read_text(encoding="utf-8")
    blocks = BLOCK.findall(page)
    assert len(blocks) == page.count("<!-- study") > 0
    for study, figures in blocks:
        module, *names = study.removesuffix(" DATA").split()
        source = (ROOT / "benchmarks" / f"{module}.py").read_text(encoding="utf-8")
        assert all(f"def {name}(" in source for name in names), study
        assert re.search(r"^- |---\|\n\|", figures, re.MULTILINE), study
