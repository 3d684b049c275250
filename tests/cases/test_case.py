import tomllib
from pathlib import Path

import pytest

from railrisk import InputError
from railrisk.records import read_case

FIXTURE = Path(__file__).parents[1] / "fixtures" / "case-v1.toml"


def test_a_version_1_case_opens_whole():
    assert read_case(FIXTURE).model_dump(mode="json", exclude_unset=True) == tomllib.loads(
        FIXTURE.read_text()
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows_reads_the_same(encoding, tmp_path):
    text = ("# tilted 10°\n" + FIXTURE.read_text()).replace("\n", "\r\n")
    (tmp_path / "case.toml").write_bytes(text.encode(encoding))
    assert read_case(tmp_path / "case.toml") == read_case(FIXTURE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[crack]\n\nwidht_mm = 3", r"line 3, key 'crack.widht_mm'.*Did you mean 'width_mm'"),
        ("[crak]", "Did you mean 'crack'"),
        ("[crack]\nwheel_kn = 3", r"belongs under \[load\]"),
        ("[crack]\nwidth_mm = -3", "greater than 0, not -3"),
        ("[crack]\nwidth_mm = true", "should be a number"),
        ("[load]\nwheel_kn = nan", "finite"),
        ("[load]\nwheel_kn = 1,5", "line 2"),
        ("format_version = 2", "reads version 1"),
    ],
)
def test_a_bad_case_names_the_line_and_the_cure(text, message, tmp_path):
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(InputError, match=f"case.toml.*{message}"):
        read_case(tmp_path / "case.toml")
