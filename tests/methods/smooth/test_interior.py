"""The barrier that finds where a region without data meets its bounds."""

import numpy as np
import pytest
from deblurring import assert_alike, deblurred
from numpy.testing import assert_allclose
from scipy import optimize, signal
from scipy.ndimage import gaussian_filter

from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.interior import move_in_box
from sklearn_jointscreen._methods.smooth.roughness import Differences, diagonal_matrix

PROFILE = np.exp(-(np.arange(-3, 4) ** 2) / 3)
KERNEL = np.outer(PROFILE, PROFILE) / PROFILE.sum() ** 2


@pytest.mark.parametrize("highest", [np.inf, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_move_is_that_of_bounded_least_squares(seed, highest):
    rng = np.random.default_rng(seed)
    hessian = Differences((12, 12), 2).gram + diagonal_matrix(np.full(144, 1e-3))
    descent, low = rng.standard_normal(144), -rng.random(144) * (rng.random(144) < 0.7)
    root = np.linalg.cholesky(hessian.toarray())
    problem = root.T, np.linalg.solve(root, descent), (low, highest)
    expected = optimize.lsq_linear(*problem, method="bvls", tol=1e-14).x
    move = move_in_box(hessian, descent, (low, np.full(144, highest)), 1e-12)
    assert_allclose(move, expected, atol=1e-5)
    assert np.array_equal(move == low, expected < low + 1e-10)


def test_a_move_that_meets_no_bound_is_newtons():
    hessian, room = diagonal_matrix(np.array([1.0, 4.0])), np.outer([-1, 1], [9, np.inf])
    assert_allclose(move_in_box(hessian, np.array([2.0, -2.0]), tuple(room), 0), [2, -0.5])


def stars(side):
    rng = np.random.default_rng(0)
    scene = gaussian_filter(3000 * (rng.random((side + 6, side + 6)) < 0.01), 1.0, output=float)
    return rng, signal.convolve(scene, KERNEL, "valid").clip(0)


def test_a_wide_hole_gets_the_answer_of_projections_in_fewer_rounds(monkeypatch):
    (rng, clean), weights = stars(80), np.ones((80, 80))
    y, weights[:50, 20:] = clean + rng.standard_normal(clean.shape), 0
    with_barrier = deblurred(KERNEL, y, 1e-6, weights)
    monkeypatch.setattr(tuning, "SHEET_ROUNDS", 10**6)
    by_projections = deblurred(KERNEL, y, 1e-6, weights)
    assert_alike(with_barrier, by_projections)
    assert with_barrier[0].n_iter_ < by_projections[0].n_iter_ / 2


def test_counts_on_no_background_waste_no_steps_beyond_the_bounds(monkeypatch):
    rng, clean = stars(64)
    y = rng.poisson(clean)
    stopped = deblurred(KERNEL, y, 1e-7, loss="poisson")
    monkeypatch.setattr(tuning, "FIRST_LOOK", 10**6)
    unstopped = deblurred(KERNEL, y, 1e-7, loss="poisson")
    assert_alike(stopped, unstopped)
    assert stopped[0].n_passes_ < 0.7 * unstopped[0].n_passes_
