"""``max_nonzero`` as a criterion, and as a count under the Poisson loss, against all supports."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import kl_div
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._methods.selection import supports
from sklearn_jointscreen.operators import Convolution

N, P = 40, 7
ALL_SUPPORTS = np.array(list(product([False, True], repeat=P)))[1:]


def draw(kind, loss, seed):
    rng, places = np.random.default_rng(seed), np.linspace(0, 1, N)[:, None]
    X = rng.random((N, P)) ** 3 if kind == "unlike" else np.exp(-places / np.geomspace(0.05, 2, P))
    mean = X @ (200 * rng.random(P) * (rng.random(P) < 0.5) + 0.5)
    return X, rng.poisson(mean) * 1.0 if loss == "poisson" else mean + 5 * rng.standard_normal(N)


def optima(X, y, loss):
    """Return the optimum on every support: SciPy's, or the convex fit that other tests certify."""
    if loss == "poisson":
        coder = JointScreeningCoder(X.T, loss=loss, transform_alpha=0)
        return coder.encode(np.tile(y, (len(ALL_SUPPORTS), 1)), exclude=~ALL_SUPPORTS).code
    return np.array([optimize.nnls(X * support, y)[0] for support in ALL_SUPPORTS])


def scores(X, y, loss, most, W):
    counts, fits = np.count_nonzero(W, axis=1), W @ X.T
    misfits = (
        2 * kl_div(y, fits).sum(1) if loss == "poisson" else N * np.log(((y - fits) ** 2).sum(1))
    )
    if most in ("aic", "bic"):
        return misfits + counts * (
            2 if most == "aic" else np.log(y.sum() if loss == "poisson" else N)
        )
    return np.where(counts <= most, misfits, np.inf)


@pytest.mark.parametrize("kind", ["unlike", "decays"])
@pytest.mark.parametrize(
    ("loss", "most"),
    [*product(["squared_error", "poisson"], ["bic", "aic"]), ("poisson", 1), ("poisson", 2)],
)
def test_the_search_finds_the_best_of_all_supports(kind, loss, most):
    excess = []
    for seed in range(10):
        X, y = draw(kind, loss, seed)
        model = JointScreeningLasso(0, loss=loss, fit_intercept=False, max_nonzero=most).fit(X, y)
        found = scores(X, y, loss, most, model.coef_[None])[0]
        excess.append(found - scores(X, y, loss, most, optima(X, y, loss)).min())
    # Like atoms may hide a slightly better support behind several moves.
    assert np.count_nonzero(np.abs(excess) > 1e-3) <= 2 * (kind == "decays") and max(excess) < 3


def test_the_best_pair_of_many_like_decays():
    rng = np.random.default_rng(0)
    X = np.exp(-np.linspace(0, 10, 300)[:, None] / np.geomspace(0.3, 10, 30))
    y = rng.poisson(X[:, [3, 14, 25]] @ [900, 500, 300]) * 1.0
    barred = np.array([~np.isin(np.arange(30), pair) for pair in combinations(range(30), 2)])
    coder = JointScreeningCoder(X.T, loss="poisson", transform_alpha=0)
    best = coder.encode(np.tile(y, (len(barred), 1)), exclude=barred).residual_norm.min()
    assert coder.set_params(max_nonzero=2).encode([y]).residual_norm[0] == pytest.approx(best)


def tumours(count):
    rng = np.random.default_rng(0)
    signatures, truth = rng.dirichlet(np.full(96, 0.2), 30), np.zeros((count, 30))
    truth[:, [1, 7, 12]] = rng.uniform(500, 1500, (count, 3))
    return signatures, rng.poisson(truth @ signatures), truth


def test_bic_finds_the_signatures_and_an_l1_path_says_that_it_cannot():
    signatures, catalogues, truth = tumours(50)
    coder = JointScreeningCoder(signatures, loss="poisson", transform_alpha=0, max_nonzero="bic")
    assert ((coder.transform(catalogues) > 0) == (truth > 0)).all(axis=1).mean() > 0.88
    with pytest.warns(ConvergenceWarning, match="equal sums.*max_nonzero='bic'"):
        JointScreeningLasso(loss="poisson", criterion="bic").fit(signatures.T, catalogues[0])


@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array, aslinearoperator])
def test_more_atoms_than_samples_of_any_kind(kind, monkeypatch):
    monkeypatch.setattr(supports, "WHOLE_FIELD", 0)
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 400))
    y = X[:, :3].sum(axis=1) + 0.2 * rng.standard_normal(50)
    coef = JointScreeningLasso(0, max_nonzero="bic").fit(kind(X), y).coef_
    assert coef[:3].all() and np.count_nonzero(coef) <= 5


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
def test_points_under_a_blur(loss):
    line, points = np.exp(-(np.arange(-4, 5) ** 2) / 3), np.zeros(32 * 32)
    blur = Convolution(np.outer(line, line) / line.sum() ** 2, (32, 32))
    points[[170, 500, 530, 850]] = 3000
    y = np.random.default_rng(0).poisson(blur @ points + 30)
    coef = JointScreeningLasso(0, loss=loss, max_nonzero="bic").fit(blur, y).coef_
    assert coef[points > 0].sum() > 0.9 * coef.sum() and np.count_nonzero(coef) < 15


def test_an_exact_fit_keeps_only_its_atoms():
    X = np.random.default_rng(0).random((N, 12))
    coef = JointScreeningLasso(0, max_nonzero="aic").fit(X, X[:, [2, 5]] @ [1.0, 2.0]).coef_
    assert_array_equal(np.flatnonzero(coef), [2, 5])


def test_the_constraints_and_the_exclusions_hold():
    rng = np.random.default_rng(0)
    library, lower = rng.random((15, N)), 0.01 * (np.arange(15) == 9)
    y = 0.69 * library[0] + 0.3 * library[1] + 0.01 * (library[9] + rng.standard_normal(N))
    coder = JointScreeningCoder(library, transform_alpha=0, sum_to=1, lower_bounds=lower)
    codes = (
        coder.set_params(max_nonzero="bic").encode([y, y], exclude=np.eye(2, 15) * [[0], [1]]).code
    )
    assert_array_equal(np.flatnonzero(codes[0]), [0, 1, 9])
    assert_allclose(codes.sum(axis=1), 1)
    assert codes[1, 1] == 0 and codes[1, 9] >= 0.01
