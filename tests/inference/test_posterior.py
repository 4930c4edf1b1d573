"""The likelihood against SciPy's, the sampler against a long run, and the whole against fields drawn from its prior."""

import numpy as np
import pytest
from scipy import stats

import xgeostat as xg
from xgeostat.distributions.description import Levels
from xgeostat.distributions.predictor import Predictor
from xgeostat.geometry.region import Region
from xgeostat.inference.drawn_model import residual_model
from xgeostat.inference.hyperpriors import Hyperprior
from xgeostat.inference.knowledge import Knowledge
from xgeostat.inference.marginal_likelihood import MarginalLikelihood
from xgeostat.inference.posterior_inference import sample_draws
from xgeostat.inference.tempering import Effort, sample_posterior
from xgeostat.inference.training_data import Samples
from xgeostat.models.posterior import Posterior
from xgeostat.models.trend_terms import QUANTILE_SCORES, Attribute, Sites, TrendTerms, curve_basis
from xgeostat.models.warping import ValueScale


def setting(count, seed, dimension=2, low=-np.inf):
    """A prior that does not depend on any data, and some places with one attribute."""
    random = np.random.default_rng(seed)
    attribute = Attribute("a", mean=0.0, deviation=1.0, quantiles=tuple(QUANTILE_SCORES))
    terms = TrendTerms((attribute,), centre=(0.5, 0.5, 0.5), spans=(1.4, 1.4, 1.0), dimension=dimension)
    scale = ValueScale(centre=0.0, spread=1.0, low=low)
    prior = Hyperprior(
        value_scale=scale, values=np.linspace(-1, 2, 12), is_warped=True, terms=terms, knowledge=Knowledge()
    )
    # With a bound the mean is known, or its broad prior would put whole fields beyond the bound.
    draws = prior.draws(random.standard_normal((1, prior.coordinates)))
    form = Posterior(
        primary="v", value_scale=scale, is_warped=True, has_known_mean=np.isfinite(low), terms=terms, draws=draws
    )
    positions = random.random((count, 3)) * [1, 1, dimension == 3]
    return prior, form, Sites(positions, random.standard_normal((count, 1)), np.zeros((count, 1)), np.zeros(count, int))


def samples_of(sites, low, high=None, errors=0.0):
    rows = np.arange(len(low))
    return Samples(sites, low, low if high is None else high, errors + 0.0 * rows, rows, 0 * rows - 1, rows.astype(str))


def dense_covariance(form, sites):
    """Of the warped field under the first draw, from the public variogram and the design."""
    lags = (sites.positions[:, None] - sites.positions)[..., : form.terms.dimension]
    design = form.terms.design(sites, range(form.terms.number))
    variances = form.draws.variograms.sill[0] * form.draws.term_ratios[0, design.terms]
    variances[0] = form.constant_variance
    return residual_model(form, 0).covariance(lags) + (design.matrix * variances) @ design.matrix.T


def with_particle(form, prior, particle):
    return Posterior(**vars(form) | {"draws": prior.draws(particle[None])})


def warped(form, values):
    return form.draws.warpings.forward(form.value_scale, values)[0]


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_likelihood_is_the_normal_density_times_the_jacobian(dimension):
    prior, form, sites = setting(15, 0, dimension, low=-3.0)
    values = np.random.default_rng(1).normal(size=15)
    particles = np.random.default_rng(2).standard_normal((20, prior.coordinates))
    found = MarginalLikelihood(prior, form, samples_of(sites, values))(particles)
    for particle, log_likelihood in zip(particles, found, strict=True):
        one = with_particle(form, prior, particle)
        slopes = (warped(one, values + 1e-6) - warped(one, values - 1e-6)) / 2e-6
        density = stats.multivariate_normal(cov=dense_covariance(one, sites)).logpdf(warped(one, values))
        expected = density + np.log(slopes).sum() + 15 * np.log(2 * np.pi) / 2
        np.testing.assert_allclose(log_likelihood, expected, rtol=1e-5, atol=1e-5)


def test_censored_samples_count_by_the_probability_of_their_intervals():
    prior, form, sites = setting(7, 3, low=-1.0)
    # Two lie on the bound, one is known to be above 0.4, and one between -0.5 and 0.
    low = np.array([0.3, -0.2, 0.9, -1.0, -1.0, 0.4, -0.5])
    high = np.array([0.3, -0.2, 0.9, -1.0, -1.0, np.inf, 0.0])
    random = np.random.default_rng(0)
    particle = 0.5 * random.standard_normal(prior.coordinates) + np.array([0.3] * prior.coordinates)
    particles = np.hstack([np.tile(particle, (20_000, 1)), random.standard_normal((20_000, 4))])
    whole = np.exp(MarginalLikelihood(prior, form, samples_of(sites, low, high))(particles)).mean()
    measured = np.exp(MarginalLikelihood(prior, form, samples_of(sites.rows(slice(3)), low[:3]))(particle[None]))

    one = with_particle(form, prior, particle)
    covariance = dense_covariance(one, sites)
    weights = np.linalg.solve(covariance[:3, :3], covariance[:3, 3:]).T
    given = stats.multivariate_normal(
        weights @ warped(one, low[:3]), covariance[3:, 3:] - weights @ covariance[:3, 3:], seed=0
    )
    bound, above, bottom, top = warped(one, [-1.0, 0.4, -0.5, 0.0])
    expected = given.cdf([bound, bound, 50, top], lower_limit=[-50, -50, above, bottom])
    np.testing.assert_allclose(whole / measured, expected, rtol=0.03)


def test_a_curve_has_no_mean_and_unit_variance():
    basis = curve_basis(stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000))
    np.testing.assert_allclose([np.abs(basis.mean(axis=0)).max(), basis.var(axis=0).sum()], [0, 1], atol=1e-3)


def test_the_sampler_finds_a_narrow_normal_posterior():
    # One sum of the coordinates is measured closely, and the other eight directions keep their prior.
    found = sample_posterior(lambda x: -((x[:, 0] + x[:, 1] - 2) ** 2) / (2 * 0.05**2), 9, Effort(2000, 10))
    np.testing.assert_allclose([found[:, :2].sum(axis=1).mean(), found[:, :2].sum(axis=1).std()], [2, 0.05], atol=0.005)
    np.testing.assert_allclose(
        [(found[:, 0] - found[:, 1]).std() / np.sqrt(2), *found[:, 2:].std(axis=0)], 1, atol=0.08
    )


def field_from_prior(form, sites, seed):
    gaussian = np.linalg.cholesky(dense_covariance(form, sites)) @ np.random.default_rng(seed).standard_normal(
        len(sites.zones)
    )
    return form.draws.warpings.tabulated(form.value_scale).inverse(0, gaussian)


def summaries(draws):
    variograms = draws.variograms
    signal = draws.term_ratios[:, :3].sum(axis=1)
    return np.array(
        [np.log(variograms.ranges[:, 0]), np.log(variograms.sill), np.log(variograms.nugget), np.log1p(signal)]
    )


def test_the_posterior_agrees_with_a_long_run_of_plain_importance_sampling():
    prior, form, sites = setting(10, 5, low=-1.0)
    values = np.maximum(sites.attributes[:, 0] + 0.5 * np.sin(9 * sites.positions[:, 0]) - 0.7, -1.0)
    samples = samples_of(sites, values)
    assert samples.censored(form.value_scale).any()
    likelihood = MarginalLikelihood(prior, form, samples)
    particles = np.random.default_rng(0).standard_normal((200_000, likelihood.coordinates))
    logs = np.concatenate([likelihood(part) for part in np.split(particles, 100)])
    weights = np.exp(logs - logs.max())
    assert weights.sum() ** 2 / (weights @ weights) > 500
    reference = summaries(prior.draws(particles))
    means = np.average(reference, axis=1, weights=weights)
    deviations = np.sqrt(np.average((reference.T - means) ** 2, axis=0, weights=weights))
    # A run with more effort agrees closely. The default one is quicker, and leans a little towards the prior.
    thorough = summaries(sample_draws(prior, form, samples, Effort(1000, 15)))
    np.testing.assert_allclose((thorough.mean(axis=1) - means) / deviations, 0, atol=0.15)
    found = np.hstack([summaries(sample_draws(prior, form, samples, seed=seed)) for seed in range(4)])
    np.testing.assert_allclose((found.mean(axis=1) - means) / deviations, 0, atol=0.3)
    assert abs(found[0].mean() - means[0]) < 0.25 * deviations[0]  # the range, as docs/posterior.md says
    np.testing.assert_allclose(found.std(axis=1) / deviations, 1, atol=0.15)


@pytest.mark.long
@pytest.mark.parametrize("low", [-np.inf, -1.0], ids=["open", "censored"])
def test_the_truths_ranks_are_uniform_on_fields_from_the_prior(low):
    ranks = []
    for seed in range(100):
        prior, truth, sites = setting(11, 1000 + seed, low=low)
        values = field_from_prior(truth, sites, seed)
        samples = samples_of(sites.rows(slice(10)), values[:10])
        draws = sample_draws(prior, truth, samples, Effort(64, 3))
        posterior = Posterior(**vars(truth) | {"draws": draws})
        predictor = Predictor(
            samples, posterior=posterior, search=xg.Search(), region=Region.around(sites.positions), zone=0
        )
        exceedance = predictor.at_points(sites.rows(slice(10, 11)), Levels.of(thresholds=values[10:])).exceedance.item()
        # A truth on the bound, or an attribute that does not matter, ties with many draws.
        random = np.random.default_rng(seed)
        at_place = (1 - exceedance) * (random.random() if values[10] == low else 1)
        found = summaries(draws)
        true = summaries(truth.draws)
        ties = (found == true).sum(axis=1) + 1
        ranks.append([at_place, *((found < true).sum(axis=1) + ties * random.random(4)) / 65])
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.002


def test_a_long_tail_does_not_widen_an_attributes_central_deviation():
    """Or wells that miss the tail would seem to see a narrow range, and their link would be carried far into it."""
    normal = Attribute("normal", 0.0, 3.0, tuple(3 * QUANTILE_SCORES))
    skewed = stats.lognorm(2.5)
    tailed = Attribute("tailed", skewed.mean(), skewed.std(), tuple(np.exp(2.5 * QUANTILE_SCORES)))
    assert normal.central_deviation == pytest.approx(3)
    assert tailed.central_deviation == pytest.approx(np.sinh(2.5), rel=0.05)
