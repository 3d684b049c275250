from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import railrisk
from railrisk import InputError, RailriskWarning
from railrisk.abc import Sampler
from railrisk.regression import load_model
from tests.oracles import break_chances, count_table, segment_rows

FIXTURES = Path(__file__).parents[1] / "fixtures"
TERMS = "log(mgt),temperature_c"


def design(rows):
    return np.column_stack([np.ones(len(rows)), np.log(rows.mgt), rows.temperature_c])


def test_poisson_matches_a_glm_with_exposure():
    rows = count_table(2000, seed=1)
    glm = sm.GLM(
        rows.service_failures, design(rows), sm.families.Poisson(), exposure=rows.length_mi
    ).fit()
    found = railrisk.fit(rows, model="poisson").coefficients
    assert found.term.tolist() == ["intercept", "log(mgt)", "temperature_c"]
    assert found.estimate.to_numpy() == pytest.approx(glm.params.to_numpy(), rel=1e-6)
    assert found.std_error.to_numpy() == pytest.approx(glm.bse.to_numpy(), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "dispersion", "zero_share"),
    [("negbin", 0.8, 0), ("negbin", 9, 0), ("zinb", 0.4, 0.3)],
)
def test_fits_reach_the_maximum_of_a_likelihood_written_with_scipy(model, dispersion, zero_share):
    rows = count_table(4000, 2, dispersion, zero_share, intercept=-1)
    x, y, length = design(rows), rows.service_failures.to_numpy(), rows.length_mi.to_numpy()

    def cost(p):
        zeros = p[4] if model == "zinb" else 0
        mass = stats.nbinom.pmf(y, 1 / p[3], 1 / (1 + p[3] * length * np.exp(x @ p[:3])))
        return -np.log((1 - zeros) * mass + zeros * (y == 0)).sum()

    start = [-1, 0.6, -0.05, dispersion, zero_share]
    best = optimize.minimize(cost, start, method="Nelder-Mead", options={"maxiter": 3000})
    fitted = railrisk.fit(rows, model=model)
    assert fitted.log_likelihood == pytest.approx(-best.fun, abs=0.01)
    assert fitted.coefficients.estimate.to_numpy() == pytest.approx(best.x[:3], abs=0.005)
    assert (fitted.dispersion, fitted.zero_share) == pytest.approx(
        (dispersion, zero_share), rel=0.2
    )
    misses = (fitted.coefficients.estimate - start[:3]) / fitted.coefficients.std_error
    assert misses.abs().max() < 3


def test_counts_with_too_little_spread_give_the_poisson_fit_and_a_warning():
    rows = count_table(400, seed=3).assign(length_mi=1, service_failures=[1, 2] * 200)
    with pytest.warns(RailriskWarning, match="no more than Poisson"):
        fitted = railrisk.fit(rows, model="negbin")
    pd.testing.assert_frame_equal(
        fitted.coefficients, railrisk.fit(rows, model="poisson").coefficients
    )


def test_a_covariates_unit_changes_only_its_coefficient():
    rows = count_table(1000, 4, dispersion=1)
    plain = railrisk.fit(rows, model="negbin").coefficients
    scaled = railrisk.fit(
        rows.assign(temperature_c=rows.temperature_c * 1e9), model="negbin"
    ).coefficients
    assert scaled.estimate.to_numpy() * [1, 1, 1e9] == pytest.approx(plain.estimate.to_numpy())


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ("mgt,flat", "'flat' does not vary"),
        ("mgt,temperature_c,fahrenheit", "'fahrenheit' is fixed by 'temperature_c'"),
        ("mgt,spared", "rows that 'spared' sets apart have no failures"),
        ("mgt,holed", "row 7, column 'holed': the blank cell"),
        ("log(spared)", "column 'spared': '0' is not positive"),
        ("temprature_c", "Did you mean 'temperature_c'"),
        ("service_failures", "the very count"),
        ("__import__('os').getcwd()", "Cannot read"),
        ("mgt**2", "Cannot read"),
    ],
)
def test_a_fit_that_cannot_work_names_the_column(covariates, message):
    rows = count_table(300, seed=5)
    rows = rows.assign(
        flat=3,
        fahrenheit=32 + 1.8 * rows.temperature_c,
        spared=((rows.service_failures == 0) & (rows.index > 200)) * 1,
        holed=rows.mgt.where(rows.index != 7),
    )
    with pytest.raises(InputError, match=message):
        railrisk.fit(rows, model="negbin", covariates=covariates)


def test_terms_repeat_as_typed_and_products_multiply():
    rows = count_table(500, seed=6)
    typed = railrisk.fit(rows, model="poisson", covariates="log(MGT) * temperature_c").coefficients
    by_hand = rows.assign(product=np.log(rows.mgt) * rows.temperature_c)
    expected = railrisk.fit(by_hand, model="poisson", covariates=["product"]).coefficients
    assert typed.term[1] == "log(MGT) * temperature_c"
    assert typed.estimate.to_numpy() == pytest.approx(expected.estimate.to_numpy())


def test_two_stage_is_least_squares_on_the_log_posterior_means():
    rows = count_table(600, seed=7)
    means = pd.DataFrame(design(rows)).groupby(rows.segment).mean()
    expected = np.linalg.lstsq(means, np.log(railrisk.infer(rows).rate_mean))[0]
    assert railrisk.fit(rows, model="two-stage").coefficients.estimate.to_numpy() == pytest.approx(
        expected
    )


def test_two_stage_recovers_the_truth_when_breaks_swamp_the_prior():
    rows = count_table(600, seed=8, intercept=0.5)
    rows = rows.assign(mgt=11 + rows.mgt[::2].repeat(2).to_numpy(), length_mi=3.0)
    rows["service_failures"] = np.random.default_rng(8).poisson(3 * np.exp(0.5) * rows.mgt**0.6)
    fitted = railrisk.fit(
        rows,
        model="two-stage",
        covariates="log(mgt)",
        table="published",
        sampler=Sampler(prior_max=50, draws=30),
    )
    assert fitted.coefficients.estimate.to_numpy() == pytest.approx([0.5, 0.6], abs=0.08)


def test_two_stage_warns_when_the_prior_inflates_it():
    with pytest.warns(RailriskWarning, match="expected counts are biased"):
        railrisk.fit(count_table(400, seed=9, intercept=-4), model="two-stage")


def test_a_version_1_model_predicts_through_the_simulator():
    rows = segment_rows("a", [4, 9, 22], 0, 2.5).drop(columns="service_failures")[::-1]
    births = 2.5 * np.exp(-1) * np.sqrt([4, 9, 22])
    expected = (births @ break_chances([4, 9, 22], [15, 55], [40, 3]))[::-1]
    predicted = railrisk.predict(FIXTURES / "model-v1.json", rows)
    assert predicted.year.tolist() == [2013, 2012, 2011]
    assert predicted.expected_failures.to_numpy() == pytest.approx(expected)
    assert predicted.per_mile_year.to_numpy() == pytest.approx(expected / 2.5)
    assert predicted.upper.tolist() == stats.poisson.ppf(0.95, expected).tolist()


@pytest.mark.parametrize("model", ["poisson", "negbin", "zinb"])
def test_a_saved_model_predicts_new_rows_with_their_exposure_and_fair_intervals(model, tmp_path):
    noise = {"poisson": (0, 0), "negbin": (0.5, 0), "zinb": (0.3, 0.2)}[model]
    railrisk.fit(count_table(3000, 10, *noise, intercept=2), model=model).save(tmp_path / "m.json")
    new = count_table(6000, 11, *noise, intercept=2)
    predicted, seen = railrisk.predict(tmp_path / "m.json", new), new.service_failures
    truth = (1 - noise[1]) * new.length_mi * np.exp(design(new) @ [2, 0.6, -0.05])
    assert predicted.expected_failures.to_numpy() == pytest.approx(truth.to_numpy(), rel=0.12)
    assert 0.035 < (seen > predicted.upper).mean() < 0.06
    assert (seen < predicted.lower).mean() < 0.06


def test_predict_refuses_another_period_and_warns_of_extrapolation():
    model = load_model(FIXTURES / "model-v1.json")
    with pytest.raises(InputError, match="by month"):
        railrisk.predict(model, segment_rows("a", [4], 0).assign(month=1))
    with pytest.warns(RailriskWarning, match="well outside"):
        railrisk.predict(model, segment_rows("a", [900], 0))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 99', "Upgrade"),
        ("log(mgt)", "exec(mgt)", "Cannot read the covariate"),
        ("-1.0", "NaN", "finite"),
        ("{", "", "not a model.json"),
    ],
)
def test_a_bad_model_file_is_refused(old, new, message, tmp_path):
    (tmp_path / "m.json").write_text((FIXTURES / "model-v1.json").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"(?i){message}"):
        load_model(tmp_path / "m.json")
