"""Many signals with groups, on the Gram matrix of all atoms, against Clarabel."""

import numpy as np
import oracle
import pytest
from cones import Groups
from numpy.testing import assert_allclose
from pairs import options as pairs
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import JointScreeningCoder, JointScreeningGroupLasso
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import forcing

N, P = 20, 36
OPTIONS = {
    "groups": ["single", "fours", "scattered", "all"],
    "atoms": ["unlike", "like", "duplicates and zeros", "scaled"],
    "share": [1e-13, 1e-4, 0.02, 1.01],  # alpha over the largest
    "l1_ratio": [0, 0.3],
    "group_weights": ["varied", "infinite"],
    "dtype": ["float64", "float32"],
    "entry": ["fit", "intercept", "encode"],
}


def problem_of(rng, atoms="like"):
    X = oracle.coherent(rng.integers(2**31), N, P, 0.05, 4)[0]
    if atoms != "like":
        X = rng.standard_normal((N, P)) * 10 ** rng.uniform(-1.5, 1.5, P) ** (atoms == "scaled")
    if atoms == "duplicates and zeros":
        X[:, [1, 20]], X[:, 4:8], X[:, 30] = X[:, [0]], X[:, 8:12], 0
    Y = X[:, :10] @ rng.random((10, 9))
    return X, Y + 0.1 * Y.std() * rng.standard_normal(Y.shape)


@pytest.mark.parametrize(
    "case", pairs.covering(OPTIONS, lambda _: True, 0), ids=lambda c: "-".join(map(str, c.values()))
)
def test_every_pair_of_options_reaches_the_optimum(case):
    rng = np.random.default_rng([*repr(sorted(case.items())).encode()])
    X, Y = (own.astype(case["dtype"]) for own in problem_of(rng, case["atoms"]))
    labels = {"fours": np.arange(P) // 4, "all": np.zeros(P, int)}.get(case["groups"], np.arange(P))
    if case["groups"] == "scattered":
        labels = np.unique(rng.integers(12, size=P), return_inverse=True)[1]
    factors = rng.uniform(0.5, 2, labels.max() + 1)
    if case["group_weights"] == "infinite" and len(factors) > 1:
        factors[-1] = np.inf
    A, B = (v.astype(float) for v in (X, Y))
    if case["entry"] == "intercept":
        A, B = A - A.mean(axis=0), B - B.mean(axis=0)
    strength = case["share"] * np.sqrt(np.bincount(labels, (A.T @ B[:, 4]) ** 2)).max()
    options = {"groups": labels, "l1_ratio": case["l1_ratio"], "group_weights": factors}
    with parts_used() as used:
        if case["entry"] == "encode":
            alphas = strength * 2.0 ** np.arange(-4, 5)
            found = JointScreeningCoder(X.T, **options).encode(Y.T, alpha=alphas * 1.1)
            coef, gap, screened, strength = found.code[4], found.dual_gap[4], [], strength * 1.1
            assert_allclose(found.residual_norm[4], np.linalg.norm(B[:, 4] - A @ coef), 1e-5, 1e-9)
        else:
            model = JointScreeningGroupLasso(alpha=strength / N, **options)
            model.set_params(fit_intercept=case["entry"] == "intercept").fit(X, Y)
            coef, gap, screened = model.coef_[4], N * model.dual_gap_[4], model.screened_[4]
    assert "GroupCoder" in used
    l1, strengths = strength * case["l1_ratio"], factors * strength * (1 - case["l1_ratio"])
    Groups(A, B[:, [4]], labels, l1, strengths, True).check(coef, gap, screened)


def test_like_atoms_need_no_other_solver_and_are_screened():
    X, Y = problem_of(np.random.default_rng(0))
    found = JointScreeningCoder(X.T, groups=4, l1_ratio=0, transform_alpha=0.1).encode(Y.T)
    assert (found.n_passes == 1).all() and found.n_screened.min() > 0


def test_signals_that_differ_are_left_to_the_other_solver():
    X, Y = problem_of(np.random.default_rng(1))
    Y[3, 2], Y[:, 5] = np.nan, 0
    coder = JointScreeningCoder(X.T, groups=4, l1_ratio=0, nan_policy="omit")
    alphas = np.append(0, np.full(8, 0.1))
    found = coder.encode(Y.T, alpha=alphas)
    with forcing(signals="one_by_one"):
        expected = coder.encode(Y.T, alpha=alphas)
    assert found.route.signals.part == "groups_on_gram" and found.converged.all()
    assert_allclose(found.code, expected.code, atol=1e-4)
    with pytest.warns(ConvergenceWarning):
        coder.set_params(transform_max_iter=1).encode(Y.T, alpha=1e-4)
