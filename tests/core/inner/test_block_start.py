"""Supports of nearly all the atoms, which the active-set methods reach in a few exchanges."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qp import Problem
from scipy import optimize

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, nnls
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import forcing

P = 90
#: The options of a fit, beside those of the same problem for the referee.
KINDS = {
    "nnls": ({}, {}),
    "lasso": ({"alpha": 1e-4}, {"l1": 1e-4}),
    "signed net": (
        {"alpha": 2e-4, "l1_ratio": 0.5, "positive": False},
        {"l1": 1e-4, "l2": 1e-4, "lower": -np.inf},
    ),
    "box": ({"lower_bounds": 0.02, "upper_bounds": 0.8}, {"lower": 0.02, "upper": 0.8}),
    "sum": ({"sum_to": 30}, {"total": (30, 30)}),
    "range of sums": ({"sum_to": (0, 30)}, {"total": (0, 30)}),
}


def smoothed(seed, strength=20.0, n_signals=1, p=P):
    """Return decays above second differences, and signals as columns, of broad distributions."""
    rng = np.random.default_rng(seed)
    kernel = np.exp(-np.linspace(0.01, 1, 60)[:, None] / np.geomspace(0.01, 3, p))
    places = np.linspace(0, 1, p)[:, None] - rng.uniform(0.3, 0.7, n_signals)
    Y = kernel @ np.exp(-((places / 0.25) ** 2)) + 0.05 * rng.standard_normal((60, n_signals))
    X = np.vstack([kernel, strength * np.diff(np.eye(p), 2, axis=0)])
    return X, np.pad(Y, ((0, p - 2), (0, 0)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("gram", "n_signals"), [("working_set", 1), ("whole", 1), ("whole", 4)])
def test_a_block_start_leads_to_the_optimum(kind, gram, n_signals):
    X, Y = smoothed(len(kind), n_signals=n_signals)
    options, same = KINDS[kind]
    model = JointScreeningLasso(**{"alpha": 0, "fit_intercept": False, "tol": 1e-10} | options)
    with forcing(gram_matrix=gram), parts_used() as used:
        model.fit(X, Y)
    assert "BlockStart" in used
    same = {name: value * len(X) if name in ("l1", "l2") else value for name, value in same.items()}
    for y, w, gap in zip(Y.T, np.atleast_2d(model.coef_), np.ravel(model.dual_gap_), strict=True):
        Problem(X, y, **same).check(w, gap * len(X))


def test_a_shared_factor_does_not_let_one_signal_change_the_code_of_another():
    X, Y = smoothed(0, n_signals=12)
    coder = JointScreeningCoder(X.T, transform_alpha=0).fit()
    with parts_used() as used:
        codes = coder.transform(Y.T)
    assert {"BlockStart", "GramSolver"} <= used
    assert_array_equal(coder.transform(Y.T[::-1])[::-1] != 0, codes != 0)
    assert_allclose(codes, [optimize.nnls(X, y, maxiter=9999)[0] for y in Y.T], atol=1e-8)


def test_excluded_atoms_stay_out_of_a_block_start():
    X, Y = smoothed(1, n_signals=6)
    barred = np.random.default_rng(0).random((6, P)) < 0.03
    with parts_used() as used:
        codes = JointScreeningCoder(X.T, transform_alpha=0).encode(Y.T, exclude=barred).code
    assert "BlockStart" in used and not codes[barred].any()
    for y, code, out in zip(Y.T, codes, barred, strict=True):
        assert_allclose(code[~out], optimize.nnls(X[:, ~out], y, maxiter=9999)[0], atol=1e-8)


@pytest.mark.parametrize("strength", [0.005, 0.3, 20, 3e4])
def test_nnls_keeps_its_digits_on_the_gram_matrix(strength):
    """Under the weak and the strong smoothing, only iterative refinement gives so many."""
    for seed in range(5):  # the solver is reused, and must not keep the last factor
        X, Y = smoothed(seed, strength * (1 + seed / 10))
        with parts_used() as used:
            x, rnorm = nnls(X, Y[:, 0])
        assert "SmallNnls" in used and "QrActiveSet" not in used
        expected, norm = optimize.nnls(X, Y[:, 0], maxiter=9999)
        assert_allclose(x, expected, rtol=0, atol=2e-9 * expected.max())
        assert rnorm == pytest.approx(norm, rel=1e-10)


@pytest.mark.parametrize("twin", [1, P - 1])
def test_nnls_leaves_dependent_atoms_to_a_qr_factor(twin):
    """The twin is among the few atoms that are probed, or beyond them."""
    X, Y = smoothed(0)
    X[:, twin] = X[:, 0]
    with parts_used() as used:
        rnorm = nnls(X, Y[:, 0])[1]
    assert "QrActiveSet" in used
    assert rnorm == pytest.approx(optimize.nnls(X, Y[:, 0], maxiter=9999)[1], rel=1e-10)
