import pandas as pd
import pytest

from railrisk import synthetic


def test_a_network_repeats_with_its_seed_and_says_that_it_is_synthetic():
    first, again, other = (synthetic.network(segments=50, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.service_failures.equals(other.service_failures)
    assert first.segment.str.startswith("synthetic-").all()


def test_the_segments_true_rates_have_the_dispersion_that_was_asked_for():
    # One seed gives both networks the same covariates, so their ratio is the gamma factor.
    plain, varied = (synthetic.network(segments=20_000, years=1, dispersion=d) for d in (1e-9, 1.5))
    factor = varied.true_rate / plain.true_rate
    assert [factor.mean(), factor.var()] == pytest.approx([1, 1.5], rel=0.06)
