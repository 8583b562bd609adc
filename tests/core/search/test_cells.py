"""The joint tests of a finer grid are safe, and clear most of it."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scenes import drawn, matrix_of, points, spot
from twins import check_twin

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._core.atoms.cells import Cells
from sklearn_jointscreen.operators import Convolution

pytestmark = pytest.mark.filterwarnings("ignore:The image is bright")


def molecules(seed, side=12, count=3, **options):
    rng = np.random.default_rng(seed)
    X = Convolution(spot(3, reach=3), (side, side), upsample=3, **options)
    return X, rng.poisson((X @ points(X, count, rng)).clip(0) + 5).astype(float)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("both_signs", [False, True])
def test_no_product_is_above_the_bound_of_its_cell(seed, both_signs):
    X, rng = drawn(seed, signed=seed % 2, upsample=2), np.random.default_rng(seed)
    if seed % 5 == 0:
        X = molecules(seed, 6)[0]
    roots = rng.choice([0, 0.5, 3.0], X.shape[0]) if seed % 4 < 2 else None
    M = matrix_of(X) * (1 if roots is None else roots[:, None])
    cells = Cells(X._blur.measure(np.zeros(len(M)), roots, False).atoms.contents()[0])
    # An atom comes nearest to its bound, and beside a huge entry all others drown in rounding.
    atoms = M.T[rng.choice(np.flatnonzero(M.any(axis=0)), 5)]
    noise = rng.standard_normal((2, len(M)))
    for v in (*atoms, *-atoms, noise[0], noise[1] + 1e17 * np.eye(len(M))[0]):
        products = M.T @ (unit := v / np.linalg.norm(v))
        bounds = cells.bounds(unit, both_signs)[cells.labels]
        assert ((np.abs(products) if both_signs else products) <= bounds).all()


@pytest.mark.parametrize("seed", range(24))
def test_joint_tests_are_safe_long_before_the_end(seed):
    kernel, shape = [(spot(2, reach=2), (5, 4)), (spot(4, 1), 60)][seed // 2 % 2]
    X = Convolution(kernel, shape, upsample=3, edges=["dark", "open"][seed % 2])
    rng = np.random.default_rng(seed)
    y = X @ points(X, 3, rng) + rng.standard_normal(X.shape[0])
    region = ["gap", "ryu", "static"][seed % 3]
    model = check_twin(X, matrix_of(X), y, seed, safe_region=region, max_iter=2 + seed % 7)
    assert model.route_.scanner.part == "cells"


def test_the_check_catches_a_bound_that_is_too_low(monkeypatch):
    bounds = Cells.bounds
    monkeypatch.setattr(Cells, "bounds", lambda *given: 0.1 * bounds(*given))
    X, y = molecules(0)
    M = matrix_of(X)
    alpha = 0.1 * oracle.alpha_max(M, y, True)
    model = JointScreeningLasso(alpha).fit(X, y)
    with pytest.raises(AssertionError, match="was screened"):
        oracle.assert_safe(model.screened_, *oracle.reduced(M, y, True), alpha)


@pytest.mark.parametrize("seed", range(16))
def test_counts_get_the_fit_of_the_matrix(seed):
    X, y = molecules(seed, 14, 2, edges=["dark", "open"][seed % 2])
    options = {"loss": "poisson", "fit_intercept": seed % 4 < 2, "tol": 1e-10}
    given = {"background": 0 if seed % 4 < 2 else 5}
    if seed >= 8:
        given["sample_weight"] = np.random.default_rng(seed).choice([0, 1, 2], len(y))
    M = matrix_of(X)
    ours, theirs = (JointScreeningLasso(0.4 / len(y), **options).fit(A, y, **given) for A in (X, M))
    assert_allclose(ours.predict(X, 0), theirs.predict(M, 0), atol=1e-2)
    assert ours.screening_history_["n_screened_joint"][-1] > X.shape[1] / 3
    assert not theirs.coef_[ours.screened_].any()


@pytest.mark.parametrize(("loss", "strength"), [("poisson", 0.4), ("squared_error", 4)])
def test_most_atoms_are_cleared_jointly(loss, strength):
    X, y = molecules(0, 48, 20)
    model = JointScreeningLasso(strength / len(y), loss=loss).fit(X, y)
    assert model.screening_ == "subspace"
    assert model.screening_history_["n_screened_joint"][-1] > 0.75 * X.shape[1]
    assert model.n_screened_ > 0.98 * X.shape[1]
    single = JointScreeningLasso(strength / len(y), loss=loss, screening="standard").fit(X, y)
    assert not single.screening_history_["n_screened_joint"].any()
    assert_allclose(model.predict(X), single.predict(X), atol=0.05)
