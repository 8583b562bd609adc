"""Many signals of counts on a few atoms, which are solved several at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from poisson import Counts, atoms_of, counts_of
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import forcing

KINDS = ["signatures", "decays", "peaks", "sparse"]


def batch_of(kind, p, rng, n=41, count=21):
    """The totals run from a dark pixel, through fewer counts than atoms, to very many."""
    X = atoms_of(kind, rng, n, p) + 1e-9
    totals = np.append(0, np.geomspace(1, 1e8, count - 1))
    return X, np.array([counts_of(X, rng, total, min(p, 3)) for total in totals])


def coder(X, **options):
    return JointScreeningCoder(X.T, loss="poisson", **{"transform_alpha": 0} | options)


@pytest.mark.parametrize("p", [1, 2, 3, 4, 5, 8, 16])
@pytest.mark.parametrize("kind", KINDS)
def test_lanes_alone_reach_the_optimum(kind, p):
    X, Y = batch_of(kind, p, np.random.default_rng(p))
    with parts_used() as used:
        found = coder(X).encode(Y)
    assert used == {"NewtonInLanes"} and found.route.signals.part == "newton_in_lanes"
    for k, y in enumerate(Y):
        Counts(X, y).check(found.code[k], found.dual_gap[k], tol=0, by_cones=k % 8 == 3)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("l1_ratio", [1, 0.5, 0])
def test_each_lane_has_its_own_data_and_reports_as_one_signal_would(l1_ratio, dtype):
    rng = np.random.default_rng(0)
    X, Y = (own.astype(dtype) for own in batch_of("signatures", 7, rng))
    X[:, 2] = 0
    factors = np.array([1, 0, 1, np.inf, 2, 0.5, 1])
    data = {
        "alpha": rng.uniform(0, 0.3, len(Y)),
        "sample_weight": rng.uniform(0.5, 2, Y.shape) * (rng.random(Y.shape) < 0.8),
        "background": rng.random(Y.shape),
        "exclude": rng.random((len(Y), 7)) < 0.2,
    }
    model = coder(X, l1_ratio=l1_ratio, penalty_weights=factors, tol=1e-14)
    with parts_used() as used:
        found = model.encode(Y, **data)
    with forcing(signals="one_by_one"):
        expected = model.encode(Y, **data)
    assert "NewtonInLanes" in used and found.code.dtype == dtype and found.converged.all()
    assert_allclose(found.code, expected.code, rtol=1e-5, atol=1e-8)
    assert_allclose(found.residual_norm, expected.residual_norm, rtol=1e-5)
    assert_array_equal(found.alpha, expected.alpha)
    assert np.mean(found.n_screened == expected.n_screened) > 0.8 < np.mean(found.n_screened > 2)
    assert (found.n_screened <= (found.code == 0).sum(axis=1)).all()


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_the_targets_of_a_regression_share_lanes(fit_intercept):
    X, Y = batch_of("signatures", 6, np.random.default_rng(1))
    with parts_used() as used:
        model = JointScreeningLasso(1e-3, loss="poisson", fit_intercept=fit_intercept).fit(X, Y.T)
    assert "NewtonInLanes" in used and model.screened_.sum() > len(Y)
    for k in range(1, len(Y), 3):
        problem, w = Counts(X, Y[k], 1e-3 * len(X)), model.coef_[k]
        if fit_intercept:
            problem, w = problem.with_intercept(), np.append(w, model.intercept_[k])
        problem.check(w, len(X) * model.dual_gap_[k], model.screened_[k])
    assert_array_equal(model.screening_history_["n_screened"], model.screened_.sum(axis=1))


def test_an_answer_does_not_depend_on_its_neighbours():
    rng = np.random.default_rng(2)
    X, Y = batch_of("decays", 6, rng)
    order = rng.permutation(len(Y))[:13]
    assert_array_equal(coder(X).transform(Y)[order], coder(X).transform(Y[order]))


def test_atoms_that_are_the_same_share_their_counts():
    X, Y = batch_of("decays", 3, np.random.default_rng(3))
    twice = coder(np.hstack([X, X])).transform(Y)
    assert_allclose(twice[:, :3] + twice[:, 3:], coder(X).transform(Y), rtol=1e-8, atol=1e-9)


def test_what_lanes_cannot_finish_is_left_to_the_other_solver():
    X, Y = batch_of("peaks", 4, np.random.default_rng(4))
    with parts_used() as used, pytest.warns(ConvergenceWarning):
        found = coder(X, transform_max_iter=1).encode(Y)
    assert {"NewtonInLanes", "SeedStep"} <= used and found.converged[0]
    X[5], Y[:, 5], Y[11, 5] = 0, 0, 1
    with pytest.raises(ValueError, match="Entry 5 of signal 11 has a count"):
        coder(X).transform(Y)
