import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from railrisk.abc import simulate_failures
from railrisk.abc._simulator import capped_poisson, crack_lives, expected_failures
from tests.oracles import break_chances, segment_rows

TABLE = pd.DataFrame({"size_mm": [15, 35, 55], "mgt": [40.5, 12.25, 3.0]})
MGT = [4, 9, 0, 22, 6]


def test_each_year_has_the_mean_found_by_walking_every_size():
    failures = simulate_failures(np.full(40_000, 1.5), MGT, length_mi=2, table=TABLE, seed=1)
    expected = 3 * break_chances(MGT, TABLE.size_mm, TABLE.mgt).sum(axis=0)
    assert np.abs(failures.mean(axis=0) - expected).max() < 4 * np.sqrt(expected.max() / 40_000)


@given(st.lists(st.floats(0, 60), min_size=1, max_size=8))
def test_expected_failures_match_the_walk_for_any_traffic(mgt):
    rows = pd.concat([segment_rows("a", [1, 2], 0), segment_rows("b", mgt, 0, 0.5)])
    rates = np.arange(len(rows)) + 1.0
    expected = 0.5 * rates[2:] @ break_chances(mgt, TABLE.size_mm, TABLE.mgt)
    assert expected_failures(rows, rates, crack_lives(TABLE))[2:] == pytest.approx(expected)


def test_a_crack_survives_tonnage_that_only_equals_its_life():
    flat = pd.DataFrame({"size_mm": [15, 55], "mgt": [10, 10]})
    assert expected_failures(segment_rows("a", [10], 0), 61, crack_lives(flat)) == pytest.approx(21)


@pytest.mark.parametrize("cap", [1, 4, 12, 30])
def test_the_fast_simulator_has_the_distribution_of_the_crack_by_crack_one(cap):
    rng, runs = np.random.default_rng(cap), 30_000
    exposure = break_chances(MGT, TABLE.size_mm, TABLE.mgt).sum()
    rates = rng.uniform(0, cap / 2, (2, runs))
    slow = np.minimum(simulate_failures(rates[0], MGT, table=TABLE, seed=rng).sum(axis=1), cap)
    fast = capped_poisson(rates[1] * exposure, cap, rng)
    counts = [np.bincount(totals, minlength=cap + 1) for totals in (slow, fast)]
    assert stats.chi2_contingency(counts).pvalue > 0.001


def test_with_the_published_table_main_line_cracks_all_break_at_once():
    failures = simulate_failures(np.full(20_000, 2.0), [10.3, 10.3], table="published")
    assert failures.mean(axis=0) == pytest.approx([2, 2], abs=0.04)
