import numpy as np
import pandas as pd
import pytest

from railrisk import InputError
from railrisk.cases import read_case
from railrisk.meshes._case import shapes_of
from railrisk.meshes._outline import PROFILES, standard_outline

INCH = 25.4
RAIL = standard_outline("60E1")


def outline(**rail):
    return shapes_of(read_case({"rail": rail}))[0]


@pytest.mark.parametrize(
    ("name", "area", "inertia", "tolerance"),
    [
        ("54E1", 6977, 2338e4, 0.0015),
        ("115RE", 11.217 * INCH**2, 65.5 * INCH**4, 0.009),
        ("132RE", 12.912 * INCH**2, 87.9 * INCH**4, 0.008),
        ("136RE", 13.32 * INCH**2, 94.9 * INCH**4, 0.017),
    ],
)
def test_profiles_are_near_their_published_properties(name, area, inertia, tolerance):
    section = standard_outline(name).section
    assert (section.area_mm2, section.vertical_inertia_mm4) == pytest.approx(
        (area, inertia), rel=tolerance
    )
    assert ("approximate" in standard_outline(name).label) == name.endswith("RE")


def test_the_60e1_head_has_its_published_area_and_crown():
    assert (RAIL.head_area_mm2, RAIL.crown_radius_mm) == pytest.approx((3084, 300), rel=5e-4)


POINTS = RAIL.polygon[::7]
FORMS = {
    "whole": pd.DataFrame(POINTS, columns=["x_mm", "y_mm"]),
    "backwards, shifted, in inches": pd.DataFrame(
        (POINTS[::-1] + 40) / INCH, columns=["X (in)", "Y (in)"]
    ),
    "right half": pd.DataFrame(
        np.vstack([POINTS[POINTS[:, 0] >= 0], [0, 0]]), columns=["x_mm", "y_mm"]
    ),
    "measured": pd.DataFrame(
        POINTS + np.random.default_rng(0).normal(0, 0.02, POINTS.shape), columns=["x_mm", "y_mm"]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_users_outline_beside_the_case_gives_the_same_rail(form, tmp_path):
    FORMS[form].to_csv(tmp_path / "rail.csv", index=False)
    (tmp_path / "case.toml").write_text('[rail]\nprofile = "rail.csv"')
    found = shapes_of(read_case(tmp_path / "case.toml"))[0]
    assert found.section.vertical_inertia_mm4 == pytest.approx(3038.3e4, rel=0.003)
    assert found.head_area_mm2 == pytest.approx(3084, rel=0.005)
    assert np.abs(RAIL.clearance_mm(found.polygon)).max() < 0.2


@pytest.mark.parametrize("name", PROFILES)
def test_outlines_given_as_arcs_match_the_built_in_ones(name, real_data):
    found = outline(profile=str(real_data / "profiles" / f"{name}.csv"))
    assert np.abs(standard_outline(name).clearance_mm(found.polygon)).max() < 0.1


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (POINTS / INCH, "Check the unit"),
        (POINTS * [1, -1], "y must point up"),
        (np.random.default_rng(0).permutation(POINTS[::20]), "in order"),
    ],
)
def test_an_impossible_outline_is_refused(points, message, tmp_path):
    pd.DataFrame(points, columns=["x_mm", "y_mm"]).to_csv(tmp_path / "rail.csv", index=False)
    with pytest.raises(InputError, match=message):
        outline(profile=str(tmp_path / "rail.csv"))


def test_wear_takes_the_stated_steel_from_the_stated_place():
    low = outline(head_wear_mm=8)
    assert low.crown_mm == pytest.approx(164, abs=0.03)
    assert RAIL.head_area_mm2 - low.head_area_mm2 == pytest.approx(8 * 73, rel=0.02)
    gauge_point, field_point = np.array([[36.08 - 6, 172 - 15.875], [-36.08, 172 - 15.875]])
    assert outline(gauge_wear_mm=6).clearance_mm(
        np.array([gauge_point, field_point])
    ) == pytest.approx(0, abs=0.25)
    assert outline(gauge_wear_mm=10).crown_radius_mm == pytest.approx(300, rel=0.1)
    for radius in (200, 600):
        assert outline(ground_radius_mm=radius).crown_radius_mm == pytest.approx(radius, rel=0.1)
    with pytest.raises(InputError, match="head_wear_mm = 40"):
        outline(head_wear_mm=40)
