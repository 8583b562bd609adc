"""REML's closed form on images, against the strength at which the true criterion is level."""

import numpy as np
import pytest
from scipy import signal
from scipy.ndimage import gaussian_filter

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.selection import reml
from sklearn_jointscreen.operators import Convolution


def blurred(shape, reach, level=300):
    rng = np.random.default_rng(0)
    kernel = np.exp(
        -4 * np.square(np.indices([2 * reach + 1] * len(shape)) / reach - 1).sum(axis=0)
    )
    kernel /= kernel.sum()
    scene = level * (1 + 2 * gaussian_filter(rng.standard_normal(shape), reach / 2)).clip(0)
    clean = signal.convolve(scene, kernel, "valid")
    X = Convolution(kernel, clean.shape, edges="open")
    return rng, X, clean, X.image(scene.ravel())


def model(**options):
    defaults = {"smoothness": 2, "l1_ratio": 0, "criterion": "reml", "fit_intercept": False}
    return JointScreeningLasso(**defaults | options)


@pytest.mark.parametrize(("shape", "reach"), [((44, 44), 6), ((16, 18, 18), 3)])
def test_the_frame_of_a_small_scene_does_not_pass_for_detail(shape, reach, monkeypatch):
    rng, X, clean, truth = blurred(shape, reach)
    y = clean + 0.3 * rng.standard_normal(clean.shape)
    error = np.linalg.norm(X.image(model().fit(X, y).coef_) - truth)
    monkeypatch.setattr(tuning, "MOST_NEAR_FRAME", np.inf)
    assert error < 0.8 * np.linalg.norm(X.image(model().fit(X, y).coef_) - truth)


@pytest.mark.parametrize(
    ("loss", "has_intercept"),
    [("squared_error", False), ("squared_error", True), ("poisson", False)],
)
@pytest.mark.parametrize("mask", ["scattered", "hole"])
def test_a_masked_image_is_as_near_the_truth_as_by_slopes(mask, loss, has_intercept, monkeypatch):
    rng, X, clean, truth = blurred((76, 76), 3)
    y = rng.poisson(clean) if loss == "poisson" else clean + 10 * rng.standard_normal(clean.shape)
    weights = 3.0 * (rng.random(y.shape) > 0.1 * (mask == "scattered"))
    if mask == "hole":
        weights[20:45, 30:60] = 0

    def error(y):
        fit = model(loss=loss, fit_intercept=has_intercept).fit(X, y, weights.ravel())
        return np.linalg.norm((X.image(fit.coef_) + fit.intercept_ - truth)[weights > 0])

    with monkeypatch.context() as patched:
        patched.setattr(reml, "_by_slopes", None)
        filled = error(np.where(weights > 0, y, 1e6))
    monkeypatch.setattr(tuning, "LEAST_SEEN", 2)
    assert filled < 1.06 * error(y)


def test_a_fit_that_misses_the_rim_of_a_hole_does_not_fill_it(monkeypatch):
    rng, X, clean, _ = blurred((76, 76), 3)
    y, weights = clean + rng.standard_normal(clean.shape), np.ones(clean.shape)
    weights[20:45, 30:60] = 0
    alpha = model(upper_bounds=300).fit(X, y, weights.ravel()).alpha_
    monkeypatch.setattr(tuning, "LEAST_SEEN", 2)
    assert alpha == pytest.approx(
        model(upper_bounds=300).fit(X, y, weights.ravel()).alpha_, rel=0.3
    )
