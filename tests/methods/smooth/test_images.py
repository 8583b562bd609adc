"""Smooth fits of images: true gaps with every option of a convolution, and good pictures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import drawn, matrix_of, spot, texture
from scipy import linalg, optimize, special

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen._methods.smooth.roughness import Differences
from sklearn_jointscreen._methods.smooth.waves import Waves
from sklearn_jointscreen.operators import Convolution, differences


def smooth(**options):
    defaults = {"smoothness": 2, "l1_ratio": 0, "fit_intercept": False}
    return JointScreeningLasso(**defaults | options)


def problem(seed):
    X, rng = drawn(seed), np.random.default_rng(seed)
    w = (texture(X.scene_shape, rng).ravel() - 110).clip(0) + 10 * rng.random(X.shape[1])
    weights = rng.choice([0, 1, 1, 3.0], X.shape[0]) + (np.arange(X.shape[0]) < 3)
    weights = weights / weights.mean() if seed % 2 else np.ones(X.shape[0])
    return X, rng.poisson((X @ w).clip(0) * (np.arange(X.shape[0]) % 7 > 1) + 1.0), weights, rng


@pytest.mark.filterwarnings("ignore:The image is bright")
@pytest.mark.parametrize("seed", range(36))
@pytest.mark.parametrize("tol", [1e-1, 1e-8])
def test_the_gap_covers_the_distance_from_scipys_optimum(seed, tol):
    X, y, weights, rng = problem(seed)
    order, l2 = int(rng.integers(1, 3)), 10 ** rng.uniform(-2, 2)
    L, roots = differences(X.scene_shape, order).toarray(), np.sqrt(weights)
    rows = np.vstack([matrix_of(X) * roots[:, None], np.sqrt(l2) * L])
    target = np.pad(y * roots, (0, len(L)))
    best = optimize.nnls(rows, target, maxiter=10**5)[1] ** 2 / 2
    with forcing(smoothing="projected_newton"):
        model = smooth(alpha=l2 / len(y), smoothness=order, tol=tol).fit(X, y, weights)
    excess, scale = np.sum((rows @ model.coef_ - target) ** 2) / 2 - best, target @ target
    assert model.coef_.min() >= 0
    assert excess <= len(y) * model.dual_gap_ + 1e-12 * scale
    assert len(y) * model.dual_gap_ <= tol * scale


@pytest.mark.filterwarnings("ignore:The image is bright", "ignore:With open edges and smoothness")
@pytest.mark.parametrize("seed", range(36))
def test_the_gap_of_counts_covers_what_scipy_can_still_gain(seed):
    X, y, weights, rng = problem(seed)
    l1, l2, intercept = 0.1 * rng.integers(2), 10 ** rng.uniform(-3, 0), bool(rng.integers(2))
    M, L = matrix_of(X), differences(X.scene_shape).toarray()
    M, L = np.column_stack([M, np.full(len(M), 1.0 * intercept)]), np.pad(L, [(0, 0), (0, 1)])
    prices = np.append(np.full(X.shape[1], l1), 0)

    def objective(w):
        mean, bends = M @ w + 0.5, L @ w
        value = weights @ special.kl_div(y, mean) + prices @ w + l2 * bends @ bends / 2
        return value, M.T @ (weights * (1 - y / mean)) + prices + l2 * L.T @ bends

    options = {"alpha": (l1 + l2) / len(y), "l1_ratio": l1 / (l1 + l2), "fit_intercept": intercept}
    with forcing(smoothing="projected_newton"):
        model = smooth(loss="poisson", **options).fit(X, y, weights, background=0.5)
    w = np.append(model.coef_, model.intercept_)
    limits = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 500}
    best = optimize.minimize(objective, w, jac=True, bounds=[(0, None)] * len(w), options=limits)
    assert objective(w)[0] - best.fun <= len(y) * model.dual_gap_ + 1e-10 * y.sum()
    assert len(y) * model.dual_gap_ <= 1e-3 * y.sum()


@pytest.mark.filterwarnings("ignore:The image is bright")
@pytest.mark.parametrize(
    "options",
    [
        {"fit_intercept": True, "l1_ratio": 0.3},
        {"positive": False},
        {"lower_bounds": 20, "upper_bounds": 140},
        {"sum_to": 5e4},
        {"noise_level": 2},
        {"criterion": "gcv"},
        {"criterion": "bic", "loss": "poisson"},
        {"criterion": "reml"},
        {"criterion": "reml", "loss": "poisson"},
    ],
)
@pytest.mark.parametrize("grid", [{"edges": "open"}, {"upsample": 2}])
def test_other_options_give_what_the_matrix_gives(options, grid):
    X, rng = Convolution(spot(1, reach=2), (14, 15), **grid), np.random.default_rng(0)
    y = X @ texture(X.scene_shape, rng).ravel()
    y = rng.poisson(y) if "loss" in options else y + 2 * rng.standard_normal(len(y))
    is_chosen = "criterion" in options or "noise_level" in options
    options = options | ({} if is_chosen else {"alpha": 1e-3, "tol": 1e-12})
    with forcing(smoothing="projected_newton"):
        ours = smooth(**options).fit(X, y)
    theirs = smooth(smoothness=differences(X.scene_shape), **options).fit(M := matrix_of(X), y)
    # On an operator a criterion is estimated, and so its choice may differ a little.
    assert 1 / 3 < ours.alpha_ / theirs.alpha_ < 3
    if not is_chosen:
        assert_allclose(ours.predict(X), theirs.predict(M), atol=0.02)


@pytest.mark.parametrize(("sides", "order"), [((9, 12), 1), ((20, 7), 2), ((5, 2, 6), 2)])
def test_the_preimage_by_waves_is_the_shortest(sides, order):
    L = differences(sides, order).toarray()
    v = L.T @ np.random.default_rng(0).standard_normal(len(L))
    shortest = np.sum(linalg.lstsq(L.T, v, cond=1e-10)[0] ** 2)
    found = Waves(Differences(sides, order)).preimage_squares(v)
    assert shortest * (1 - 1e-9) <= found <= shortest * 1.001


def error_share(X, model, y, truth):
    return np.linalg.norm(X.image(model.coef_) - truth) / np.linalg.norm(y - truth)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_holes", [False, True])
def test_a_cropped_photograph_is_sharpened_up_to_its_edges(seed, has_holes):
    rng = np.random.default_rng(seed)
    X = Convolution(spot(rng.uniform(1.5, 2.2)), rng.integers(50, 70, 2), edges="open")
    scene = texture(X.scene_shape, rng).ravel()
    y = (X @ scene).reshape(X.image_shape) + 0.3 * rng.standard_normal(X.image_shape)
    weights = 1.0 * (rng.random(y.shape) > 0.2) if has_holes else None
    model = smooth(criterion="reml").fit(X, y, weights)
    assert error_share(X, model, y, X.image(scene)) < 0.75
    border = np.pad(np.zeros(np.subtract(y.shape, 6), bool), 3, constant_values=True)
    ours, before = ((image - X.image(scene))[border] for image in (X.image(model.coef_), y))
    assert np.linalg.norm(ours) < np.linalg.norm(before)


@pytest.mark.parametrize("seed", range(3))
def test_a_ring_of_counts_on_a_dark_field(seed):
    truth = 300 * np.exp(-((np.hypot(*np.ogrid[-32:32, -32:32]) - 15) ** 2) / 2)
    X = Convolution(spot(2.2), truth.shape)
    y = np.random.default_rng(seed).poisson(X @ truth.ravel() + 2).reshape(truth.shape)
    model = smooth(loss="poisson", criterion="reml").fit(X, y, background=2)
    assert error_share(X, model, y - 2, truth) < 0.5


def test_a_square_of_counts_with_aic_takes_few_passes():
    truth = np.pad(np.full((20, 20), 200.0), 14)
    X = Convolution(spot(2), truth.shape)
    y = np.random.default_rng(0).poisson((X @ truth.ravel()).clip(0)).reshape(truth.shape)
    model = smooth(loss="poisson", criterion="aic").fit(X, y)
    assert error_share(X, model, y, truth) < 0.8
    assert model.n_passes_ < 20_000


def test_the_frames_of_a_stack_are_solved_apart():
    X, rng = Convolution(spot(1.5), (40, 44), edges="open"), np.random.default_rng(0)
    frames = np.array([X @ texture(X.scene_shape, rng).ravel() for _ in range(3)])
    frames = frames.reshape(3, 40, 44) + rng.standard_normal((3, 40, 44))
    movie = X.image(smooth(alpha=1e-5, n_jobs=2).fit(X, frames).coef_)
    assert_allclose(movie[2], X.image(smooth(alpha=1e-5).fit(X, frames[2]).coef_), atol=0.1)
