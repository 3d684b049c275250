import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import curve_fit

import railrisk
from railrisk import InputError, RailriskWarning
from railrisk.records import read_intervals
from railrisk.renewal import Bootstrap, censored_fit, power_law_fit, repair_or_wait
from railrisk.synthetic import rail_histories

RAILS = 2 * 5280 / 39


@pytest.fixture(scope="module")
def rows():
    return rail_histories(segments=1500, years=11, seed=1)


@pytest.fixture(scope="module")
def past(rows):
    return rows.drop(rows.groupby("segment").tail(1).index)


@pytest.fixture(scope="module")
def pooled(past):
    return railrisk.weibull(past, jobs=1)


@pytest.fixture(scope="module")
def bootstrap(past):
    return railrisk.weibull(past, method="bootstrap")


def test_the_turbine_cracks_of_meeker_and_escobar():
    days, cracked = [186, 606, 902, 1077, 1209, 1377, 1592, 1932], [5, 16, 12, 18, 18, 2, 6, 17]
    fit = censored_fit([0, *days], [*days, np.inf], counts=[*cracked, 167 - sum(cracked)])
    assert (np.log(fit.scale), -np.log(fit.shape)) == pytest.approx((7.6880, -0.3953), abs=6e-5)
    assert fit.log_likelihood == pytest.approx(-309.6, abs=0.05)


def test_exact_and_censored_lives_agree_with_scipy():
    lives = 30 * np.random.default_rng(0).weibull(1.7, 300)
    fit = censored_fit(np.minimum(lives, 40), np.where(lives < 40, lives, np.inf))
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(np.minimum(lives, 40), lives >= 40), floc=0
    )
    assert (fit.shape, fit.scale) == pytest.approx((shape, scale), rel=1e-4)


def test_the_grouped_helicopter_counts():
    hours, failures = np.array([0, 62, 100, 187, 210, 350, 500]), [12, 6, 15, 3, 18, 16]
    fit = power_law_fit(
        pd.DataFrame(
            {
                "segment": "a",
                "length_mi": 1,
                "mgt_from": hours[:-1],
                "mgt_to": hours[1:],
                "defects": failures,
            }
        )
    )
    assert fit.shape == pytest.approx(0.81361, abs=1e-5)
    means = RAILS * np.diff((hours / fit.scale) ** fit.shape)
    assert fit.log_likelihood == pytest.approx(
        stats.poisson.logpmf(failures, means).sum(), abs=1e-4
    )


def test_the_worked_example_of_repair_or_wait():
    decision = repair_or_wait([0.0049, 0.018, 0.48])
    assert (decision.wait_cost, decision.action) == (pytest.approx(107_780), "repair")
    assert repair_or_wait([0.0049, 0.018, 0.48], repair_cost=110_000).action == "wait"


def test_classical_fits_are_least_squares_on_the_ranks(past, pooled):
    def chance(mgt, shape, scale, offset=0):
        return 1 - np.exp(-(((mgt - offset) / scale) ** shape))

    fits = pooled.classical
    for fit in fits[(fits.points >= 7) & (fits.reason_3 == "")][:8].itertuples():
        own = past[(past.segment == fit.segment) & (past.defects > 0)]
        mgt, rank = (
            own.mgt_to.to_numpy(),
            (own.defects.cumsum() / (RAILS * own.length_mi)).to_numpy(),
        )
        assert (fit.shape, fit.scale_mgt) == pytest.approx(
            curve_fit(chance, mgt, rank, (3, 2000), ftol=1e-14)[0], rel=1e-3
        )
        peer = curve_fit(chance, mgt, rank, (2, 2000, mgt[0] / 2), bounds=(0, [50, 1e7, mgt[0]]))[0]
        ours = fit.shape_3, fit.scale_3_mgt, fit.offset_mgt
        assert np.linalg.norm(chance(mgt, *ours) - rank) <= 1.001 * np.linalg.norm(
            chance(mgt, *peer) - rank
        )
    assert ((fits.reason == "") == fits["shape"].notna()).all()
    assert set(fits.reason[fits.points == 0]) == {"no defects"}


def test_the_pool_recovers_late_starting_records_and_beats_the_bootstrap(rows, pooled, bootstrap):
    future, table = rows.groupby("segment").tail(1).reset_index(), pooled.forecasts
    shape, scale = future.true_shape, future.true_scale_mgt
    assert pooled.parameters.estimate[0] == pytest.approx(2.8, abs=0.1)
    mean = (
        RAILS
        * future.length_mi
        * ((future.mgt_to / scale) ** shape - (future.mgt_from / scale) ** shape)
    )
    assert 0.87 < mean.between(table.next_year_lower, table.next_year_upper).mean() < 0.93
    reached = scale * (5 * scale / (RAILS * future.annual_mgt * shape)) ** (1 / (shape - 1))
    assert 0.76 < reached.between(table.threshold_mgt_p10, table.threshold_mgt_p90).mean() < 0.84
    ours, theirs = (
        (f.forecasts.next_year_defects - future.defects).abs().mean() for f in (pooled, bootstrap)
    )
    assert ours < 0.7 * theirs
    assert table.next_year_defects.sum() == pytest.approx(mean.sum(), rel=0.04)


def test_a_trait_that_matters_is_pooled_over_and_clustered_counts_are_discounted(past):
    rng = np.random.default_rng(0)
    thinned = 3 * rng.binomial(
        past.defects, np.exp(-0.04 * (past.year_laid - past.year_laid.min()))
    )
    found = railrisk.weibull(past.assign(defects=thinned)).parameters.set_index("term").estimate
    assert found["year_laid"] == pytest.approx(-0.04, abs=0.02)
    assert found["dispersion"] == pytest.approx(3, rel=0.15)


def test_the_bootstrap_draws_from_log_normals_fitted_to_similar_segments(past, bootstrap):
    table = bootstrap.forecasts.assign(year=past.groupby("segment").year_laid.first().to_numpy())
    for row in (table.loc[table.similar.idxmax()], table.loc[table.widening.idxmax()]):
        near = (table[["annual_mgt", "length_mi"]] / [row.annual_mgt, row.length_mi] - 1).abs().max(
            axis=1
        ) <= 0.1 * row.widening + 1e-9
        near &= ((table.year - row.year).abs() <= 5 * row.widening) & (
            bootstrap.classical.within_limits == 1
        )
        assert near.sum() == row.similar >= 10
        logs = np.log(bootstrap.classical[near][["shape", "scale_mgt"]])
        drawn = np.exp(np.random.default_rng(0).normal(logs.mean(), logs.std(ddof=0), (100_000, 2)))
        kept = drawn[(drawn[:, 0] <= 10) & (drawn[:, 1] >= 500) & (drawn[:, 1] <= 10_000)]
        assert [row.shape_lower, row["shape"], row.shape_upper] == pytest.approx(
            np.quantile(kept[:, 0], [0.05, 0.5, 0.95]), rel=0.02
        )
        assert row.scale_mgt == pytest.approx(np.median(kept[:, 1]), rel=0.02)
        assert ("widened" in row.flag) == (row.widening > 1)


@pytest.mark.parametrize("method", ["pooled", "bootstrap"])
def test_cuts_invert_each_other_and_agree_with_the_table(method, request):
    found = request.getfixturevalue(method)
    row = found.forecasts.iloc[3]
    bundle = found.bundle(row.segment)
    assert bundle.probability_at(bundle.mgt_at(0.1)[7])[7] == pytest.approx(0.1)
    at = bundle.mgt_at_rate(5)
    hazard = stats.weibull_min.pdf(at, bundle.shape, 0, bundle.scale_mgt) / stats.weibull_min.sf(
        at, bundle.shape, 0, bundle.scale_mgt
    )
    assert np.nanmedian(hazard * RAILS * row.annual_mgt) == pytest.approx(5)
    assert np.median(at) == pytest.approx(row.threshold_mgt_p50, rel=0.03)
    now, later = (
        np.quantile(bundle.probability_at(row.today_mgt + more), [0.1, 0.5, 0.9])
        for more in (0, 300)
    )
    assert repair_or_wait((later - now) / (1 - now)).wait_cost == pytest.approx(
        row.wait_cost, rel=0.05
    )


def test_a_group_is_its_segments_aligned_at_today(pooled):
    pair = pooled.forecasts[:2]
    group = pooled.bundle(pair.segment)
    assert group.today_mgt == pair.today_mgt.max()
    each = [
        pooled.bundle(row.segment).probability_at(row.today_mgt + 200).mean()
        for row in pair.itertuples()
    ]
    assert group.probability_at(group.today_mgt + 200).mean() == pytest.approx(
        np.average(each, weights=pair.length_mi), rel=0.1
    )
    assert pooled.groups("year_laid").next_year_defects.sum() == pytest.approx(
        pooled.forecasts.next_year_defects.sum()
    )


def test_order_and_threads_change_nothing(past, pooled):
    pd.testing.assert_frame_equal(
        railrisk.weibull(past.sample(frac=1, random_state=0), jobs=2).forecasts, pooled.forecasts
    )


def test_a_falling_rate_never_reaches_the_threshold_and_a_missing_year_is_flagged():
    rows = pd.DataFrame(
        {
            "segment": "a",
            "length_mi": 100,
            "mgt_from": [0, 50, 100],
            "mgt_to": [50, 100, 150],
            "defects": [400, 160, 120],
        }
    )
    with pytest.warns(RailriskWarning, match="no annual_mgt"):
        row = railrisk.weibull(rows).forecasts.iloc[0]
    assert (row.threshold_mgt_p50, row.flag) == (np.inf, "annual_mgt_assumed not_rising")
    with pytest.raises(InputError, match="at least two classical fits"):
        railrisk.weibull(rows, method="bootstrap", bootstrap=Bootstrap(years=10))


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("mgt_from", 1, "overlaps the same segment's interval in row"),
        ("mgt_to", 1, "runs backwards"),
        ("segment", "Total", "marks a row of totals"),
        ("defects", -1, "is negative"),
        ("annual_mgt", "heavy", "neither a number nor blank"),
    ],
)
def test_bad_intervals_are_named(past, column, cell, cause):
    rows = past[:30].astype({column: object})
    rows.loc[4, column] = cell
    with pytest.raises(InputError, match=f"column '{column}': .*{cause}"):
        read_intervals(rows)


def test_the_command_writes_its_tables_and_page(past, command, tmp_path):
    past[:3000].to_csv(tmp_path / "in.csv", index=False)
    options = "--method", "bootstrap", "--mgt-pct", 30, "--at-mgt", 900, "--group", "year_laid"
    assert command("weibull", tmp_path / "in.csv", *options, "--out", tmp_path)[0] == 0
    columns = (
        "segment shape scale_mgt next_year_defects threshold_mgt_p10 threshold_mgt_p50 "
        "threshold_mgt_p90"
    )
    assert list(pd.read_csv(tmp_path / "weibull.csv"))[:7] == columns.split()
    assert pd.read_csv(tmp_path / "cuts.csv")["at"][0] == 900
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 3
