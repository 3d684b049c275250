"""Records that could easily give a wrong table in silence, and damaged files."""

import numpy as np
import pandas as pd
import pytest

import railrisk
from railrisk import InputError, RailriskWarning
from railrisk.records import read_segments
from tests.oracles import count_table

ONE = pd.DataFrame({"milepost": [0.5], "date": "2011-05-15", "found_by": "SERV", "mgt": 9})


def ranges(*ends, **columns):
    return pd.DataFrame(ends, columns=["milepost_from", "milepost_to"]).assign(**columns)


@pytest.mark.parametrize(("count", "stray"), [(40, "2001-06-01"), (400, "2010-02-01")])
def test_one_mistyped_date_adds_no_empty_years(count, stray):
    days = pd.date_range("2011-01-05", "2013-12-28", periods=count).strftime("%Y-%m-%d")
    found = ONE.drop(columns="date").merge(pd.DataFrame({"date": [*days, stray]}), how="cross")
    with pytest.warns(RailriskWarning, match="dated far from all the rest .* 1 in all"):
        assert railrisk.segments(found).segments.year.tolist() == [2011, 2012, 2013]


def test_lines_are_told_apart_by_subdivision_and_matched_in_any_case():
    track = ranges((0, 2), (0, 2), subdivision=["East", "West"], mgt=[10, 60])
    rows = railrisk.segments(ONE.assign(subdivision="WEST"), track=track).segments
    assert rows.sort_values("mgt")[["mgt", "service_failures"]].to_numpy().tolist() == [
        [10, 0],
        [60, 1],
    ]
    lone = railrisk.segments(ONE.assign(line="A"), track=ranges((0, 2)))
    assert lone.segments.route.tolist() == ["A"]


def test_one_odd_date_does_not_overrule_the_stated_order():
    found = pd.concat([ONE] * 3, ignore_index=True).assign(
        date=["03/04/2011", "05/06/2011", "13/01/2011"]
    )
    joined = railrisk.segments(found, date_order="mdy")
    assert (joined.defects.date.dt.month.tolist(), joined.rejected.row.tolist()) == ([3, 5], [2])


def test_service_failures_are_known_by_flag_first_and_then_by_finder():
    flags, finders = (
        ["1.0", "0.0", "", "", ""],
        ["car", "service", "In-Service Failure", "Rail Services", ""],
    )
    found = pd.concat([ONE] * 5).assign(service_failure=flags, found_by=finders)
    with pytest.warns(RailriskWarning, match="not taken to mean.*: Rail Services"):
        assert railrisk.segments(found).defects.service_failure.tolist() == [1, 0, 1, 0, 0]


def test_an_unknown_side_is_not_taken_for_both_rails():
    track = ranges(
        (0, 2), (0, 2), side=["N", "S"], weight=["115", "136RE"], laid=["06/1980", "Jun-05"]
    )
    with pytest.raises(InputError, match=r"'N' is no side.*side_names"):
        railrisk.segments(ONE, track=track)
    row = railrisk.segments(ONE, track=track, columns={"side_names": {"N": "L", "S": "R"}}).segments
    assert (row.rail_weight_lb_yd[0], row.rail_age_yr[0]) == pytest.approx((125.5, 18.6), abs=0.05)


@pytest.mark.parametrize(
    ("cells", "kept"), [({"id": [1, 2]}, 1), ({"id": ["D-1", "D-2"]}, 2), ({"size": ["a", "b"]}, 2)]
)
def test_only_rows_alike_as_typed_are_duplicates(cells, kept):
    assert len(railrisk.segments(pd.concat([ONE] * 2).assign(**cells)).defects) == kept


def test_curves_lie_over_the_inventory_and_an_unknown_one_is_marked():
    track = ranges((0, 1), (1, 2), (2, 3), (3, 4), curvature_deg=[5, np.nan, 1, 9999])
    rows = railrisk.segments(ONE, track=track, curves=ranges((2, 3), curvature_deg=-2)).segments
    assert rows.curvature_deg[:3].tolist() == [5, 0, 2]
    assert rows.estimated.str.contains("curvature").tolist() == [False, False, False, True]


def test_a_range_on_both_tracks_is_on_each():
    track = ranges((0, 2), (0, 2), (2, 4), track=["1", "2", "Both"])
    assert (
        railrisk.segments(ONE.assign(track="2", milepost=3.5), track=track).segments.length_mi.sum()
        == 8
    )


def test_tonnage_is_interpolated_towards_a_later_year_and_unfiled_years_are_marked():
    found = pd.concat([ONE, ONE.assign(date="2012-05-15")])
    tonnage, tests = (
        ranges((0, 2), (0, 2), year=[2005, 2013], mgt=[10, 50]),
        ranges((0, 2), date="2012-05-15"),
    )
    rows = railrisk.segments(found, tonnage=tonnage, tests=tests).segments
    assert (rows.mgt.tolist(), rows.estimated.tolist()) == ([40, 45], ["mgt tests", "mgt"])


def test_a_placeholder_is_not_fitted_as_data():
    rows = count_table(100, seed=1)
    with pytest.raises(
        InputError, match="row 9, column 'temperature_c': '-999' looks like a placeholder"
    ):
        railrisk.fit(rows.assign(temperature_c=rows.temperature_c.mask(rows.index == 9, -999)))


def test_a_default_covariate_from_one_weather_station_is_left_out_of_the_two_stage_model():
    rows = count_table(200, seed=1).assign(
        temperature_c=[11, 13] * 100, curvature_deg=0, rail_age_yr=np.arange(200) // 4
    )
    with pytest.warns(RailriskWarning, match="'temperature_c' is left out"):
        results = railrisk.run(rows, table="published", jobs=1)
    assert results.model.coefficients.term.tolist() == ["intercept", "log(mgt)", "rail_age_yr"]


def test_a_parquet_file_with_damaged_metadata_is_refused(tmp_path):
    damaged = count_table(4, seed=1).to_parquet().replace(b'"index_columns":', b'"index_columns";')
    (tmp_path / "in.parquet").write_bytes(damaged.replace(b"ARROW:schema", b"ARROW:schemx"))
    with pytest.raises(InputError, match="not a readable Parquet"):
        read_segments(tmp_path / "in.parquet")
