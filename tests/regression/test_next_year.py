from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import railrisk
from railrisk import InputError, RailriskWarning
from railrisk.records import next_year
from railrisk.regression import net_effects
from tests.oracles import break_chances, count_table, segment_rows

FIXTURES = Path(__file__).parents[1] / "fixtures"
RAW = {path.stem: path for path in (FIXTURES / "synthetic" / "next-year").iterdir()}


def test_each_segment_is_carried_forward_with_its_age_and_traffic():
    rows = pd.DataFrame(
        {
            "segment": ["a", "a", "a", "gone"],
            "year": [2018, 2019, 2020, 2019],
            "period_fraction": [1, 1, 0.25, 1],
            "length_mi": 1,
            "mgt": [10, 20, 6, 50],
            "tests": [3, 4, 0, 2],
            "temperature_c": [9, 11, -2, 15],
            "rail_age_yr": [8.5, 9.5, 10.125, 30.5],
            "speed_mph": [40, 40, 60, 25],
            "service_failures": 1,
        }
    )
    with pytest.warns(RailriskWarning, match=r"\(gone\) end before the rest"):
        ahead = next_year(rows[::-1], growth_pct=10)
    expected = {
        "year": [2021, 2021],
        "mgt": [24 * 1.1, 50 * 1.21],
        "tests": [4, 2],
        "temperature_c": [10, 15],
        "rail_age_yr": [11.5, 32.5],
        "speed_mph": [60, 25],
    }
    for name, values in expected.items():
        assert ahead[name].tolist() == pytest.approx(values), name
    assert not {"service_failures", "period_fraction"} & set(ahead)


def test_monthly_rows_keep_their_seasons_and_need_all_twelve():
    months = np.arange(15)
    rows = pd.DataFrame({"segment": "a", "year": 2019 + months // 12, "month": months % 12 + 1})
    rows = rows.assign(
        length_mi=1, mgt=1 + months, temperature_c=months, rail_age_yr=(months + 0.5) / 12
    )
    ahead = next_year(rows)
    assert ahead.mgt.tolist() == [13, 14, 15, *range(4, 13)]
    assert ahead.temperature_c.tolist() == [6, 7, 8, *range(3, 12)]
    assert ahead.rail_age_yr.tolist() == pytest.approx(2 + (np.arange(12) + 0.5) / 12)
    with pytest.raises(InputError, match="only 5 of the twelve months"):
        next_year(rows[:5])


def test_next_years_breaks_follow_the_coefficients():
    rows = count_table(400, seed=1).assign(rail_age_yr=lambda r: r.index // 2 % 40 + r.year - 2000)
    model = railrisk.fit(rows, model="poisson", covariates="log(mgt),rail_age_yr")
    now = railrisk.predict(model, rows[rows.year == 2012]).expected_failures.to_numpy()
    ahead = railrisk.predict(model, rows, next_year=True, growth_pct=20)
    factor = 1.2 ** model.terms[1].estimate * np.exp(model.terms[2].estimate)
    assert set(ahead.year) == {2013}
    assert ahead.expected_failures.to_numpy() == pytest.approx(factor * now)
    with pytest.raises(InputError, match="needs --next-year"):
        railrisk.predict(model, rows, growth_pct=20)


def test_a_two_stage_model_carries_the_tables_cracks_into_next_year():
    mgt = [4, 9, 9]
    expected = 2.5 * np.exp(-1) * np.sqrt(mgt) @ break_chances(mgt, [15, 55], [40, 3])
    ahead = railrisk.predict(
        FIXTURES / "model-v1.json", segment_rows("a", mgt[:2], 0, 2.5), next_year=True
    )
    assert ahead.expected_failures.tolist() == pytest.approx(expected[-1:])


@pytest.fixture(scope="module")
def recorded():
    joined = railrisk.segments(**RAW, length_mi=1, end="2016-12-31")
    return joined, railrisk.fit(joined.segments, covariates="log(mgt)")


def test_a_year_past_the_records_is_neither_untested_nor_free_of_breaks(recorded):
    joined, model = recorded
    with pytest.warns(RailriskWarning, match="do not reach 2017"):
        longer = railrisk.segments(**RAW, length_mi=1, end="2017-12-31")
    years = railrisk.predict(model, longer.segments).groupby("year").expected_failures.sum()
    assert years[2017] == pytest.approx(years[2016], rel=0.05)
    assert longer.segments.query("year == 2017").service_failures.isna().all()
    pd.testing.assert_frame_equal(longer.intervals, joined.intervals)
    with pytest.warns(RailriskWarning, match="blank throughout 2017"):
        assert railrisk.fit(longer.segments, covariates="log(mgt)").terms == model.terms


@pytest.mark.parametrize("year", [2010, 2017])
def test_a_year_of_zeros_that_chance_cannot_explain_is_not_fitted(recorded, year):
    rows = recorded[0].segments
    empty = rows[rows.year == 2016].assign(year=year, service_failures=0, detected_defects=0)
    with pytest.warns(RailriskWarning, match=f"not one break or defect in {year}"):
        padded = railrisk.fit(pd.concat([rows, empty]), model="poisson", covariates="")
    assert np.exp(padded.terms[0].estimate) == pytest.approx(rows.service_failures.mean())


def test_a_quiet_year_on_a_small_railroad_is_fitted():
    rows = segment_rows("a", [10] * 3, [2, 1, 0])
    assert railrisk.fit(rows, model="poisson", covariates="").terms[0].estimate == pytest.approx(
        0, abs=1e-6
    )


def test_a_record_that_stops_within_its_last_year_is_pointed_out():
    defects = pd.read_csv(RAW["defects"]).query("date < '2016-04'")
    with pytest.warns(RailriskWarning, match="The last defect is dated 2016-0[23]"):
        railrisk.segments(defects, end="2016-12-31")


def test_a_default_term_that_others_fix_is_dropped_with_a_word():
    rows = count_table(300, seed=5).assign(speed_mph=lambda r: 2 * r.temperature_c)
    with pytest.warns(
        RailriskWarning, match="'speed_mph' is left out. .* fixed by 'temperature_c'"
    ):
        assert len(railrisk.fit(rows, model="negbin").terms) == 3


@pytest.mark.slow
def test_run_is_not_refused_over_terms_that_the_user_never_chose():
    with pytest.warns(RailriskWarning, match="default covariate 'tests' is left out"):
        found = railrisk.run(
            FIXTURES / "synthetic" / "collinear-defaults" / "segments.csv", table="published"
        )
    assert found.model.terms[1].term == "log(mgt)"
    assert list(found.next_year) == list(found.predictions)


def test_a_count_model_needs_no_tonnage():
    rows = pd.DataFrame(
        {"segment": list("abcd"), "year": 2021, "length_mi": 1, "service_failures": [0, 1, 0, 5]}
    )
    for table in (rows, rows.assign(mgt=np.nan)):
        model = railrisk.fit(table, model="negbin", covariates="")
        assert model.terms[0].estimate == pytest.approx(np.log(1.5))
        assert railrisk.predict(
            model, table, next_year=True
        ).expected_failures.sum() == pytest.approx(6)
    with pytest.raises(InputError, match="no column 'mgt'"):
        railrisk.fit(rows, model="abc")


def test_predictions_of_a_filtered_frame_assign_back_to_their_own_rows():
    rows = count_table(200, seed=2)
    model, some = railrisk.fit(rows, model="poisson"), rows[rows.mgt > 40][::-1]
    placed = some.assign(expected=railrisk.predict(model, some).expected_failures)
    assert (
        placed.expected.tolist()
        == railrisk.predict(model, rows).expected_failures[some.index].tolist()
    )


def test_a_net_effect_is_the_coefficient_over_the_range_in_a_plain_regression():
    rows = count_table(2000, seed=3)
    model = railrisk.fit(rows, model="poisson")
    effect, term = net_effects(model, rows).iloc[1], model.terms[2]
    assert [effect.low, effect.high] == pytest.approx(
        rows.temperature_c[1::2].quantile([0.1, 0.9]).tolist()
    )
    slopes = term.estimate + 1.645 * term.std_error * np.array([0, -1, 1])
    expected = 100 * np.expm1(slopes * (effect.high - effect.low))
    assert [effect.change_pct, effect.lower_pct, effect.upper_pct] == pytest.approx(
        expected, rel=1e-3
    )
    assert effect.sense == "as expected"


def test_age_that_adds_cracks_but_takes_away_breaks_is_called_out():
    rng = np.random.default_rng(4)
    age = rng.uniform(0, 50, 1500)
    rows = pd.DataFrame(
        {"segment": range(1500), "year": 2020, "length_mi": 5, "mgt": 20, "rail_age_yr": age}
    )
    rows["detected_defects"] = rng.poisson(4 * np.exp(0.01 * age))
    rows["service_failures"] = rng.poisson(0.8 * np.exp(-0.015 * age))
    with pytest.warns(
        RailriskWarning, match="fewer breaks at rail_age_yr .* worst rail is replaced"
    ):
        model = railrisk.fit(rows, covariates="rail_age_yr")
    effect = net_effects(model, rows).iloc[0]
    assert model.terms[1].estimate > 0 and effect.sense == "against expectation"
    assert effect.lower_pct < 100 * np.expm1(-0.015 * (effect.high - effect.low)) < effect.upper_pct


def test_a_stored_table_whose_last_year_is_all_zeros_is_not_carried_forward_as_untested(recorded):
    rows, model = recorded[0].segments, recorded[1]
    empty = rows[rows.year == 2016].assign(
        year=2017, service_failures=0, detected_defects=0, tests=0
    )
    padded = pd.concat([rows, empty]).set_index("segment", drop=False)
    usual, ahead = (railrisk.predict(model, table, next_year=True) for table in (rows, padded))
    assert ahead.expected_failures.sum() == pytest.approx(usual.expected_failures.sum())
    with pytest.warns(RailriskWarning, match="2017 has no test, break or defect"):
        railrisk.predict(model, padded)
