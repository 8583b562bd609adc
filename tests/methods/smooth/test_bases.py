"""The bases that precondition the smooth fit of an image, against their explicit matrices."""

from functools import reduce

import numpy as np
import pytest
from deblurring import assert_alike, deblurred
from numpy.testing import assert_allclose
from scipy import signal
from scipy.ndimage import gaussian_filter

from sklearn_jointscreen._methods.smooth import bases, tuning
from sklearn_jointscreen._methods.smooth.roughness import Differences
from sklearn_jointscreen.operators import Convolution

OFFSETS = np.indices((5, 5, 5)) - 2
BALL = 1.0 * (np.square(OFFSETS).sum(axis=0) <= 4)
GAUSSIAN = np.exp(-np.square(OFFSETS).sum(axis=0) / 2)
WIDE = np.exp(-np.square(np.indices((7, 7, 7)) - 3).sum(axis=0) / 4)
MOTION = gaussian_filter(np.eye(9), 0.6)


@pytest.mark.parametrize("upsample", [1, 2])
@pytest.mark.parametrize("kernel", [GAUSSIAN, BALL], ids=["separable", "ball"])
def test_framed_waves_have_the_diagonals_of_both_matrices(kernel, upsample):
    X = Convolution(kernel, (3, 4, 2), edges="open", upsample=upsample)
    roughness = Differences(X._blur.scene, 2)
    basis = bases.basis_for(X._blur, roughness, 0.1)
    assert isinstance(basis, bases.Framed)
    waves = reduce(np.kron, basis.waves).astype(float)
    assert_allclose(waves.T @ waves, np.eye(len(waves)), atol=1e-5)
    for powers, matrix in (basis.blur_powers, X), (basis.rough_powers, roughness.matrix):
        expected = np.square(matrix @ waves).sum(axis=0)
        assert_allclose(powers.ravel(), expected, atol=1e-5 * expected.max())
    gains, v = np.random.default_rng(0).random((2, *X._blur.scene), np.float32)
    expected = waves @ (gains.ravel() * (waves.T @ v.ravel()))
    assert_allclose(basis.filtered(v, gains).ravel(), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("kernel", "kind"),
    [(MOTION, bases.Fourier), (np.ones((1, 9)), bases.Cosines), (BALL[2], bases.Cosines)],
)
def test_only_a_slanted_blur_gets_waves_that_run_one_way(kernel, kind):
    blur = Convolution(kernel, (20, 20))._blur
    assert type(bases.basis_for(blur, Differences(blur.scene, 2), 1)) is kind


def test_an_image_gets_framed_waves_only_under_a_weak_penalty():
    blur = Convolution(GAUSSIAN[2], (20, 20), edges="open")._blur
    found = [bases.basis_for(blur, Differences(blur.scene, 2), own) for own in (1, 1e-4)]
    assert list(map(type, found)) == [bases.Cosines, bases.Framed]


@pytest.mark.parametrize(
    ("kernel", "shape", "name", "value"),
    [(WIDE, (18, 18, 18), "LONGEST_FRAMED", 0), (MOTION, (72, 72), "SLANT", np.inf)],
)
def test_each_gives_the_answer_of_cosines_in_fewer_passes(kernel, shape, name, value, monkeypatch):
    rng, kernel = np.random.default_rng(0), kernel / kernel.sum()
    y = signal.convolve(
        200 + 300 * gaussian_filter(rng.standard_normal(shape), 1.5), kernel, "valid"
    )
    y += rng.standard_normal(y.shape)
    monkeypatch.setattr(tuning, "MOST_DIM", (10**6, 0))  # as in a large volume
    own = deblurred(kernel, y, 1e-4 / y.size)
    monkeypatch.setattr(tuning, name, value)
    by_cosines = deblurred(kernel, y, 1e-4 / y.size)
    assert_alike(own, by_cosines)
    assert own[0].n_passes_ < 0.75 * by_cosines[0].n_passes_
