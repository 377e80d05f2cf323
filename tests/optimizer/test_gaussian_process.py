import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern
from threadpoolctl import threadpool_limits

from taguchi_app.optimizer.gaussian_process import Kernel, Observations, Posterior


@pytest.fixture(autouse=True)
def one_thread():
    """As in the surrogate. On a busy machine, more threads are far slower."""
    with threadpool_limits(1):
        yield


def readings(count=40, instances=1):
    rng = np.random.default_rng(0)
    points = rng.random((count, 2))
    scores = np.sin(6 * points[:, 0]) + rng.normal(0, 0.3, count)
    return Observations(points, scores, np.arange(count) % instances, np.arange(count))


def test_the_posterior_matches_scikit_learn():
    data, kernel = readings(), Kernel(np.array([True, True]), 2)
    kernel.values = np.append(np.log([0.7, 0.3, 0.06, 0.04, 0.4, 0.8]), [0, 0])
    # A main effect is an RBF kernel to which the other factor is infinitely long.
    effects = 0.7 * Matern([0.4, 0.8], nu=2.5) + 0.3 * (RBF([0.2, 1e9]) + RBF([1e9, 0.4]))
    theirs = GaussianProcessRegressor(effects + ConstantKernel(0.5), alpha=0.1, optimizer=None)
    prior_mean = kernel.prior_mean(data.points)
    theirs.fit(data.points, data.scores - prior_mean)
    posterior = Posterior(kernel, data)
    level = 0.5 * theirs.alpha_.sum()
    fitted = posterior.fitted(data.scores) - prior_mean
    np.testing.assert_allclose(fitted + level, theirs.predict(data.points), atol=1e-8)

    # The instance's level cancels from a difference between two points.
    pair = np.array([[0.1, 0.9], [0.6, 0.2]])
    mean, covariance = theirs.predict(pair, return_cov=True)
    contrast = np.array([1, -1])
    drawn = posterior.draws(pair, 40_000, np.random.default_rng(1)) @ contrast
    np.testing.assert_allclose(drawn.mean(), (mean + kernel.prior_mean(pair)) @ contrast, atol=0.01)
    np.testing.assert_allclose(drawn.var(), contrast @ covariance @ contrast, rtol=0.03)


def test_the_negative_log_posterior_is_the_likelihood_and_its_gradient_is_right():
    data, kernel = readings(instances=3), Kernel(np.array([True, True]), 2)
    data.points[::4, 1], data.blocks[:9] = np.nan, 0
    places, known = np.nan_to_num(data.points, nan=0.5).T, ~np.isnan(data.points.T)
    shared = (
        data,
        (places[:, :, None] - places[:, None, :]) ** 2,
        known[:, :, None] & known[:, None],
    )
    kernel.values[-2:] = 2.5, -2.5  # Each is one standard deviation from its prior's mean.
    covariance = kernel.covariance(data.points, data.points) + 0.2 * np.eye(40)
    for variance, labels in ((0.5, data.instances), (0.03, data.blocks)):
        covariance += variance * (labels[:, None] == labels)
    density = multivariate_normal(kernel.prior_mean(data.points), covariance).logpdf(data.scores)
    loss = kernel.negative_log_posterior(kernel.values, *shared)[0]
    np.testing.assert_allclose(loss, 1 - density - 20 * np.log(2 * np.pi))

    values = kernel.values + 0.3
    numeric = approx_fprime(values, lambda x: kernel.negative_log_posterior(x, *shared)[0], 1e-6)
    np.testing.assert_allclose(
        kernel.negative_log_posterior(values, *shared)[1], numeric, atol=1e-3
    )


def test_fitting_finds_the_noise_and_the_factor_that_does_nothing():
    kernel = Kernel(np.array([True, True]), 2)
    data = readings(150)
    data.scores[:] += kernel.prior_mean(data.points)
    kernel.fit(data, np.random.default_rng(0))
    active, idle = np.exp(kernel.values[4:6])
    assert idle > 3 * active
    assert 0.06 < np.exp(kernel.values[2:4]).sum() < 0.13


def test_fitting_finds_the_direction_across_a_diagonal_valley():
    kernel, data = Kernel(np.array([True, True]), 2), readings(80)
    scores = -2 * np.exp(-((6 * (data.points @ [1, -1])) ** 2))
    kernel.fit(
        Observations(data.points, scores, data.instances, data.blocks), np.random.default_rng(0)
    )
    first, second = kernel.values[-2:]
    assert abs(first) > 2 and abs(first + second) < 0.3


def test_categories_have_no_order():
    points = np.arange(4.0)[:, None]
    covariance = Kernel(np.array([False]), 1).covariance(points, points)
    assert len(set(covariance[~np.eye(4, dtype=bool)])) == 1
