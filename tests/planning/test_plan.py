import json
from itertools import combinations, groupby, product

import numpy as np
import pandas as pd
import pytest

import railrisk
from railrisk import InputError
from railrisk.planning import Costs
from railrisk.planning._solver import Problem


def worth(choice, problem, years):
    """The net gain of a programme, or -∞ if a year is over its budget. Written out by hand."""
    spent, gain = np.zeros(years), 0.0
    for _, run in groupby(
        range(len(choice)), lambda i: (choice[i], (~problem.follows[: i + 1]).sum())
    ):
        run = list(run)
        option = choice[run[0]]
        if option >= 0:
            gain += problem.gain[run, option].sum()
            paid = slice(None) if option < 2 else option - 2
            spent[paid] += problem.cost[run, option].sum() + problem.job_start * (option >= 2)
    return gain - spent.sum() if spent.max() <= problem.budget + 1e-9 else -np.inf


@pytest.mark.parametrize("seed", range(8))
def test_the_programme_is_the_best_that_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    cost = rng.uniform(1, 3, (5, 1)) * [0.3, 0.5, 2, 2]
    follows = np.append(False, rng.random(4) < 0.8)
    problem = Problem(
        cost * rng.uniform(0, 3, (5, 4)),
        cost,
        follows,
        rng.uniform(0, 3),
        [6, 11, 16, np.inf][seed % 4],
    )
    best = max(worth(choice, problem, 2) for choice in product(range(-1, 4), repeat=5))
    assert worth(problem.best(), problem, 2) == pytest.approx(best)


def test_a_poor_length_is_replaced_to_join_two_good_ones():
    gain = np.array([[0, 0, 20], [0, 0, 4], [0, 0, 20.0]])
    assert Problem(
        gain, np.full((3, 3), 5.0), np.array([False, True, True]), 3, np.inf
    ).best().tolist() == [2, 2, 2]


@pytest.fixture
def tables():
    """Five synthetic miles. In turn they have nothing, breaks, defects, wear, and a red tag."""
    place = pd.DataFrame(
        {
            "segment": list("abcde"),
            "route": "R",
            "track": "1",
            "milepost": range(5),
            "length_mi": 1.0,
            "year": 2020,
        }
    )
    rate, years = np.array([0.02, 0.3, 0.02, 0.02, 0.02]), np.array([90, 90, 8, 90, 90])
    return {
        "predictions": place.assign(
            expected_failures=rate,
            per_mile_year=rate,
            rail_age_yr=[60, 10, 20, 30, 40],
            annual_tests=2,
            doubled_tests_ratio=0.5,
            growth_elasticity=1,
            rate_error=0.3,
        ),
        "weibull": place.assign(
            next_year_defects=1,
            next_year_lower=0.5,
            next_year_upper=2,
            shape=1,
            today_mgt=500,
            annual_mgt=25,
            threshold_years_p10=years / 2,
            threshold_years_p50=years,
            threshold_years_p90=2 * years,
        ),
        "coefficients": pd.DataFrame(
            {"term": ["grinding_mm_yr"], "estimate": -0.7, "lower": -1, "upper": -0.4}
        ),
        "sections": place.assign(grinding_mm_yr=[1, 1, 0, 1, 1]),
        "lives": pd.DataFrame(
            {
                "segment": ["curve"],
                "route": "R",
                "milepost_from": 3.2,
                "milepost_to": 3.6,
                "years_to_half": 1,
                "annual_mgt": 25,
                "head_wear_in": 0.2,
                "head_rate_in_per_100_mgt": 0.3,
            }
        ),
        "work_list": pd.DataFrame(
            {
                "route": "R",
                "track": "1",
                "milepost": [4.5, 0.1, 0.2],
                "date": "2020-11-01",
                "p_red": [1, 0.1, 0.2],
            }
        ),
    }


def test_results_are_lined_up_and_the_first_limit_governs(tables):
    rows = railrisk.plan(tables).segments
    assert rows.governs.tolist() == ["none", "breaks", "defects", "wear", "geometry"]
    assert rows.action.tolist() == ["leave", "test more often", "grind", "replace", "leave"]
    assert rows.p_red.tolist() == pytest.approx([1 - 0.9 * 0.8, 0, 0, 0, 1])
    worn = rows.iloc[3]
    assert worn.worn_breaks / worn.expected_breaks == pytest.approx(
        worn.crack_life_mgt / worn.worn_crack_life_mgt
    )
    assert worn.worn_crack_life_mgt < worn.crack_life_mgt


def test_what_is_avoided_adds_up_by_hand_and_beats_the_oldest_first(tables):
    found = railrisk.plan(tables, budget=400_000, costs=Costs(test_mile=1000, overdue_mile=40_000))
    jobs = found.programme.set_index("first_segment")
    assert (jobs.breaks_avoided["b"], jobs.cost["b"]) == pytest.approx(
        (5 * 0.3 * 0.5, 5 * 2 * 1000)
    )
    assert jobs.action.to_dict() == {"b": "test more often", "d": "replace"}
    assert jobs.cost_avoided["d"] == pytest.approx(14 * 40_000 + 60_000 * jobs.breaks_avoided["d"])
    ours, oldest = found.comparison.itertuples()
    assert ours.cost == pytest.approx(jobs.cost.sum())
    assert ours.breaks_lower < ours.breaks_avoided < ours.breaks_upper
    assert (oldest.replaced_mi, oldest.cost) == (1, 325_000)
    assert oldest.cost_avoided < ours.cost_avoided


def test_any_subset_gives_a_plan(tables):
    kinds = ["predictions", "weibull", "lives", "work_list"]
    for subset in (names for size in (1, 2, 3) for names in combinations(kinds, size)):
        rows = railrisk.plan({name: tables[name] for name in subset}).segments
        assert (
            len(rows)
            >= len({"breaks", "defects", "wear", "geometry"} & set(rows.governs))
            == len(subset)
        )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"segment": list("vwxyz"), "route": "S"}, "for other track"),
        ({"length_mi": 2}, "for other segments"),
        ({"year": 2012}, "for other years"),
    ],
)
def test_results_that_do_not_belong_together_are_refused(tables, change, reason):
    with pytest.raises(InputError, match=reason):
        railrisk.plan(tables | {"weibull": tables["weibull"].assign(**change)})


def test_version_1_folders_are_read_and_synthetic_ones_do_not_mix_with_real(tables, tmp_path):
    for name, command in (("predictions", "predict"), ("weibull", "weibull")):
        (tmp_path / name).mkdir()
        tables[name].iloc[:, : 8 if name == "predictions" else None].to_csv(
            tmp_path / name / f"{name}.csv", index=False
        )
        summary = {
            "format_version": 1,
            "command": command,
            "synthetic": name == "weibull",
            "files": [f"{name}.csv"],
        }
        (tmp_path / name / "summary.json").write_text(json.dumps(summary))
    assert railrisk.plan([tmp_path / "predictions"]).segments.governs[1] == "breaks"
    with pytest.raises(InputError, match="do not belong together"):
        railrisk.plan(list(tmp_path.iterdir()))


def test_a_work_list_that_a_spreadsheet_saved_again_gives_the_same_plan(tables):
    tags = tables["work_list"].assign(date=["2015-11-21", "2020-11-21", "2020-11-21"])
    saved = tags.assign(track="1.0", date=["11/21/2015", "11/21/2020", "11/21/2020"])
    ours, theirs = (railrisk.plan(tables | {"work_list": t}).segments for t in (tags, saved))
    pd.testing.assert_frame_equal(ours, theirs)
    assert ours.open_tags.tolist() == [2, 0, 0, 0, 0]


def test_one_season_is_not_taken_for_a_year(tables):
    winter = tables["predictions"].merge(pd.DataFrame({"month": [1, 2, 3]}), "cross")
    with pytest.raises(InputError, match="Predict a whole year"):
        railrisk.plan({"predictions": winter})


def test_a_segment_whose_record_ended_long_ago_is_named(tables):
    rows = tables["predictions"].assign(year=[2011, 2020, 2020, 2020, 2020])
    with pytest.warns(railrisk.RailriskWarning, match=r"1 segments \(a\) end over 2 years"):
        railrisk.plan({"predictions": rows})


def test_what_no_result_tells_is_blank_and_not_zero(tables):
    rails = tables["weibull"].assign(route=list("SRRRR"), threshold_years_p50=1)
    found = railrisk.plan({"weibull": rails, "work_list": tables["work_list"][:1]})
    assert found.segments.set_index("segment").p_red.isna().to_dict() == {
        name: name == "a" for name in "abcde"
    }
    assert found.comparison.breaks_avoided.isna().all() and found.comparison.cost[0] > 0


def test_rail_is_not_replaced_earlier_than_pays(tables):
    lives = tables["lives"].assign(years_to_half=6)
    found = railrisk.plan({"lives": lives}, years=10, costs=Costs(overdue_mile=200_000))
    assert found.programme.year.tolist() == [7]
