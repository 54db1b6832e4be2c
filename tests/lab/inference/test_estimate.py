"""The estimator, on problems whose posteriors are known exactly."""

import numpy as np
import pytest
from scipy import stats

from rodclimb_lab.inference.estimate import intervals
from rodclimb_lab.inference.estimate.optimum import at, descend, optimum
from rodclimb_lab.inference.estimate.problem import Problem, Term, independent, linear, shared

X = np.linspace(0, 1, 12)
LINE = np.column_stack([np.ones(12), X])


def prior(count, error):
    return Term(linear(np.eye(count), 0), [independent("prior", np.full(count, error))])


def test_a_linear_problem_has_its_gaussian_posterior_evidence_and_budget():
    y = 1 + 2 * X + np.random.default_rng(0).normal(0, 0.1, 12)
    sources = [independent("noise", np.full(12, 0.1)), shared("step", X + 1, X > 0.5, 0.2)]
    posterior = optimum(
        Problem([Term(linear(LINE, y), sources), prior(2, 3.0)]), np.zeros(2), 1e-12
    )
    K = posterior.problem.terms[0].covariance()
    covariance = np.linalg.inv(LINE.T @ np.linalg.solve(K, LINE) + np.eye(2) / 9)
    np.testing.assert_allclose(posterior.covariance, covariance)
    np.testing.assert_allclose(posterior.z, covariance @ LINE.T @ np.linalg.solve(K, y), rtol=1e-6)
    np.testing.assert_allclose(sum(posterior.covariance_parts().values()), covariance)
    exact = stats.multivariate_normal(cov=K + 9 * LINE @ LINE.T).logpdf(y)
    assert posterior.log_evidence - 6 * np.log(2 * np.pi) == pytest.approx(exact)


@pytest.mark.parametrize("y", [[1.0, 1.2, 0.95], [1.0, 1.2, 0.95, 1.1, 0.9]])
def test_an_unknown_scatter_gives_students_interval(y):
    noise = independent("noise", np.ones(len(y)), 0.1, 4.0)
    term = Term(linear(np.ones((len(y), 1)), np.array(y)), [noise])
    posterior = optimum(Problem([term, prior(1, 100.0)]), np.zeros(1), 1e-6)
    draws, weights, _ = posterior.sample_scales(4000)
    means = np.array([(draw.z + draw.step())[0] for draw in draws])
    errors = np.sqrt([draw.covariance[0, 0] for draw in draws])
    low, high = intervals.mixture_interval(weights, means, errors)
    exact = stats.t(len(y) - 1, np.mean(y), stats.sem(y)).interval(0.95)
    assert high - low == pytest.approx(exact[1] - exact[0], rel=0.12)


def test_a_profile_follows_a_skewed_quantity():
    posterior = optimum(Problem([prior(2, 0.5)]), np.ones(2), 1e-9)

    def product(z):
        return np.exp(z.sum()), np.full(2, np.exp(z.sum()))

    ends = [intervals.profile(posterior, product, side) for side in (-1, 1)]
    assert np.log(ends) == pytest.approx(np.array([-1.96, 1.96]) * 0.5**0.5, rel=0.03)


def test_an_outlier_is_found_and_moves_nothing():
    y = 1 + 2 * X + np.random.default_rng(0).normal(0, 0.01, 12) + (X == 1)
    noise = independent("noise", np.ones(12), 0.1, 2.0)
    term = Term(linear(LINE, y), [noise], np.full(12, 0.02), 1.0)
    posterior = optimum(Problem([term, prior(2, 10.0)]), np.zeros(2))
    assert (posterior.outliers(0)[0] > 0.5).tolist() == (X == 1).tolist()
    assert posterior.z == pytest.approx([1, 2], abs=0.02)


def test_an_unknown_leaves_its_bound_again_once_another_is_held_by_its_own():
    """The unbounded optimum (−1, −3) is below both bounds, but only the second one binds."""
    A = np.array([[1.0, -1.0], [0.0, 1.0]])
    term = Term(linear(A, A @ [-1, -3]), [independent("noise", np.ones(2))])
    problem = Problem([term], low=np.zeros(2))
    assert at(problem, np.ones(2)).unbounded_step == pytest.approx([-2, -4])
    assert at(problem, np.ones(2)).step() == pytest.approx([1, -1])
    assert optimum(problem, np.zeros(2), 1e-12).z == pytest.approx([2, 0], abs=1e-5)


def test_an_unknown_with_equal_bounds_stays_there():
    problem = Problem([prior(2, 1.0)], np.array([1.0, -np.inf]), np.array([1.0, np.inf]))
    assert at(problem, np.ones(2)).step() == pytest.approx([0, -1])


def test_a_descent_stops_where_the_model_has_no_derivative():
    term = Term(lambda z: (z, lambda: np.full((2, 2), np.nan)), [independent("noise", np.ones(2))])
    assert descend(at(Problem([term]), np.ones(2))).z.tolist() == [1, 1]
