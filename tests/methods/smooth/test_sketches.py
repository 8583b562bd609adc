"""Smooth fits on many atoms, where a sketch of X and a band of L'L hold the whole Hessian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from smoothing import criterion, decays, differences, ends_allowed, freedom, stacked_nnls

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen._methods.selection import reml
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.roughness import Roughness


def model_of(smoothness=2, **options):
    return JointScreeningLasso(smoothness=smoothness, l1_ratio=0, fit_intercept=False, **options)


@pytest.mark.parametrize("alpha", [1e-6, 1e3])
def test_a_fine_grid_of_decays_forms_no_hessian(alpha):
    X, y, _ = decays(0, p=520)
    with parts_used() as used:
        model = model_of(alpha=alpha, tol=1e-10).fit(X, y)
    assert model.route_.smoothing.part == "projected_newton"
    assert alpha > 1 or "PenalisedProgram" in used  # so few atoms are free that the core takes them
    expected = stacked_nnls(X, y, differences(520, 2), alpha * len(y))
    assert_allclose(model.coef_, expected, atol=1e-4 * expected.max())


def test_the_hessian_stays_dense_for_a_high_rank_or_a_batch_that_shares_it():
    X, y, _ = decays(0, p=520)
    unlike = np.random.default_rng(0).random(X.shape)
    assert model_of().fit(unlike, y).route_.smoothing.part == "dense_hessian"
    coder = JointScreeningCoder(X.T, smoothness=2, l1_ratio=0, transform_alpha=1e-3)
    assert coder.encode(np.tile(y, (8, 1))).route.smoothing.part == "dense_hessian"


@pytest.mark.parametrize("has_band", [True, False])
@pytest.mark.parametrize("shape", [(36,), (6, 6)])
def test_the_degrees_of_freedom_are_exact_with_a_band_and_probed_without(
    shape, has_band, monkeypatch
):
    if not has_band:
        monkeypatch.setattr(tuning, "BAND_WORK", -1)
    (X, y, _), L = decays(1, p=36), differences(shape, 2)
    with forcing(smoothing="projected_newton"), ends_allowed():
        model = model_of(L, criterion="gcv").fit(X, y)
    df = freedom(X, L, len(y) * model.alpha_, model.coef_ > 0)
    expected = criterion("gcv", len(y), np.sum((y - model.predict(X)) ** 2), df)
    assert model.criterion_.min() == pytest.approx(expected, rel=1e-3 if has_band else 5e-2)
    assert has_band or model.criterion_.min() != pytest.approx(expected, rel=1e-3)


def test_the_edges_of_a_graph_are_never_made_dense(monkeypatch):
    monkeypatch.setattr("sklearn_jointscreen._methods.smooth.roughness.DENSE_ENTRIES", 0)
    monkeypatch.setattr(Roughness, "dense", None)
    X, y, _ = decays(2)
    ends = np.random.default_rng(0).integers(30, size=400)
    L = sparse.csr_array((np.tile([1.0, -1], 200), (np.arange(400) // 2, ends)), (200, 30))
    expected = stacked_nnls(X, y, L.toarray(), 1e-3 * len(y))
    assert_allclose(model_of(L, alpha=1e-3, tol=1e-10).fit(X, y).coef_, expected, atol=1e-6)
    with ends_allowed():
        assert model_of(L, criterion="reml").fit(X, y).alpha_ > 0


@pytest.mark.long
@pytest.mark.parametrize("seed", [3, 9])
def test_a_trial_that_is_exact_but_for_rounding_counts_as_solved(seed, monkeypatch):
    """REML passes over a trial that is not, and would take a strength up to ten times too large."""
    times, constants = np.geomspace(1e-3, 10, 300), np.geomspace(1e-3, 10, 2000)
    X = np.exp(-times[:, None] / constants)
    decay = X @ (np.exp(-3 * np.log(constants / 0.05) ** 2) + np.exp(-8 * np.log(constants) ** 2))
    solved, evidence = [], reml.evidence

    def noted(trials, trial, *more):
        solved.append(trial.solved)
        return evidence(trials, trial, *more)

    monkeypatch.setattr(reml, "evidence", noted)
    options = {"l1_ratio": 0, "criterion": "reml", "fit_intercept": False, "loss": "poisson"}
    counts = np.random.default_rng(seed).poisson(1e4 * (decay / decay[0]))
    JointScreeningLasso(smoothness=2, **options).fit(X, counts)
    assert len(solved) > 2
    assert all(solved)
