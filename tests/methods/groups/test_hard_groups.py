"""Signed groups on like atoms, and groups with no penalty."""

import numpy as np
import pytest
from cones import Groups
from poisson import atoms_of

from sklearn_jointscreen import JointScreeningGroupLasso, JointScreeningMultiTaskLasso


def bells(n, p, width):
    return np.exp(-(((np.linspace(0, 1, n)[:, None] - np.linspace(0, 1, p)) / width) ** 2) / 2)


def centred(values):
    return values - values.mean(axis=0)


def test_noise_on_wide_bells_takes_few_rounds():
    X, Y = bells(12, 45, 0.3), np.random.default_rng(0).standard_normal((12, 3))
    model = JointScreeningMultiTaskLasso(1e-8, positive=False, max_iter=30).fit(X, Y)
    problem = Groups(centred(X), centred(Y), np.arange(45), 0, np.full(45, 12e-8), False)
    problem.check(model.coef_, 12 * model.dual_gap_, model.screened_, tol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_an_unpenalised_group_of_decays_is_projected_out(seed):
    rng = np.random.default_rng(seed)
    X = atoms_of("decays", rng, 60, 20)
    y = X[:, [3, 15]].sum(axis=1) + 0.1 * rng.standard_normal(60)
    model = JointScreeningGroupLasso(10, 0.01, group_weights=[0, 1], positive=False).fit(X, y)
    X, y, w = centred(X), centred(y), model.coef_
    found = np.mean((y - X @ w) ** 2) / 2 + 0.01 * np.linalg.norm(w[10:])
    free = np.linalg.qr(X[:, :10])[0]
    A, b = (v - free @ (free.T @ v) for v in (X[:, 10:], y[:, None]))
    rest = Groups(A, b, np.zeros(10, int), 0, np.array([0.6]), False)
    least = rest.objective(rest.solve()) / 60
    assert found - least <= model.dual_gap_ + 1e-7 * least <= 1e-4 * least


@pytest.mark.parametrize("seed", range(60))
def test_the_gap_is_true_and_no_warning_is_given(seed):
    rng = np.random.default_rng(seed)
    n, size, n_groups = rng.choice([12, 30, 60]), rng.choice([1, 2, 4]), rng.choice([4, 9])
    p, n_targets = size * n_groups, 3 if size == 1 else 1
    X = bells(n, p, rng.choice([0.1, 0.3])) if seed % 2 else atoms_of("decays", rng, n, p)
    Y = X[:, rng.choice(p, 3)] @ rng.normal(0.5, 1, (3, n_targets))
    Y += rng.choice([0.01, 1]) * rng.standard_normal(Y.shape)
    labels, factors = np.arange(p) // size, np.ones(n_groups)
    alpha = 10.0 ** rng.integers(-7, 0) * np.abs(X.T @ Y).max() / n
    options = {"positive": seed % 5 == 0, "fit_intercept": False}
    if n_targets > 1:
        model = JointScreeningMultiTaskLasso(alpha, **options).fit(X, Y)
    else:
        factors[rng.integers(n_groups)] = seed % 3 > 0
        model = JointScreeningGroupLasso(labels, alpha, group_weights=factors, **options)
        model.fit(X, Y[:, 0])
    problem = Groups(X, Y, labels, 0, n * alpha * factors, options["positive"])
    W, gap, whole = np.atleast_2d(model.coef_).T, n * model.dual_gap_, np.vdot(Y, Y)
    assert 0 <= gap <= 1e-4 * whole
    assert problem.objective(W) - problem.objective(problem.solve()) <= gap + 1e-10 * whole
    assert not W[model.screened_].any()
