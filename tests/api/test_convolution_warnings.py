"""A fit warns where the image or the kernel belies the convolution, and nowhere else."""

import re

import numpy as np
import pytest
from scenes import points, spot, texture
from scipy import signal, sparse

from sklearn_jointscreen import JointScreeningLasso, joint_lasso_path, nnls
from sklearn_jointscreen.operators import Convolution, differences

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BRIGHT = 'bright along an edge.*edges="open"'


def fit(X, y, intercept=False, **given):
    """The penalty is so strong that the fit costs nothing."""
    loss = "poisson" if "background" in given else "squared_error"
    return JointScreeningLasso(1e6, fit_intercept=intercept, loss=loss).fit(X, y, **given)


def cropped(seed, n_dims=2):
    rng = np.random.default_rng(seed)
    kernel, shape = spot(rng.uniform(1, 3), n_dims), rng.integers(40, 70, n_dims)
    y = signal.convolve(texture(shape + len(kernel) - 1, rng), kernel, "valid")
    return kernel, y + rng.standard_normal(shape)


@pytest.mark.parametrize("seed", range(12))
def test_a_cropped_photograph_needs_open_edges(seed):
    kernel, y = cropped(seed, 2 + (seed == 0))
    for intercept in (False, True):
        with pytest.warns(UserWarning, match=BRIGHT):
            fit(Convolution(kernel, y.shape), y, intercept)
    fit(Convolution(kernel, y.shape, edges="open"), y)


def smooth_fit(X, y, **options):
    model = JointScreeningLasso(smoothness=2, l1_ratio=0, criterion="reml", fit_intercept=False)
    return model.set_params(**options).fit(X, y)


def filament(seed, length):
    """Return a kernel, a noisy image of a line from the middle outwards, and its scene."""
    rng, kernel = np.random.default_rng(seed), spot(1.5)
    places, angle = np.mgrid[:64, :64] - 32.0, rng.uniform(0, 2 * np.pi)
    turn = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    along, across = np.tensordot(turn, places, 1)
    scene = 100 * np.exp(-(across**2 + (along - along.clip(0, length)) ** 2) / 2)
    y, margin = signal.convolve(scene, kernel, "valid"), len(kernel) // 2
    return kernel, y + rng.normal(0, 0.5, y.shape), scene[margin:-margin, margin:-margin]


@pytest.mark.parametrize("seed", range(6))
def test_one_filament_that_leaves_the_frame_needs_open_edges(seed):
    kernel, y, scene = filament(seed, 100)
    dark, opened = (Convolution(kernel, y.shape, edges=edges) for edges in ("dark", "open"))
    with pytest.warns(UserWarning, match=BRIGHT):
        ringing = dark.image(smooth_fit(dark, y).coef_)
    sharp = opened.image(smooth_fit(opened, y).coef_)
    assert np.linalg.norm(ringing - scene) > 1.5 * np.linalg.norm(sharp - scene)


def laplacian(shape):
    """Its rows at the edges take the scene to be zero past them, so it has no null space."""
    curves = [sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n)) for n in shape]
    return sparse.kronsum(*curves[::-1], format="csr")


@pytest.mark.parametrize("make", [differences, lambda shape: 3 * differences(shape, 1), laplacian])
def test_any_matrix_that_smooths_gets_the_warning_of_edges_but_a_ridge_does_not(make):
    kernel, y, _ = filament(0, 100)
    X, options = Convolution(kernel, y.shape), {"criterion": None, "alpha": 1e-4}
    with pytest.warns(UserWarning, match=BRIGHT):
        smooth_fit(X, y, smoothness=make(y.shape), **options)
    smooth_fit(X, y, smoothness=sparse.identity(y.size, format="csr"), **options)


@pytest.mark.parametrize(("edges", "seen"), [("dark", "sinks"), ("open", "arbitrary")])
def test_a_matrix_of_differences_gets_the_warnings_of_an_intercept(edges, seen):
    kernel, y, _ = filament(0, 12)
    X = Convolution(kernel, y.shape, edges=edges)
    L = 2 * differences((round(X.shape[1] ** 0.5),) * 2)
    with pytest.warns(UserWarning, match=seen):
        smooth_fit(X, y + 10, smoothness=L, fit_intercept=True, criterion=None, alpha=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_an_intercept_spoils_a_smooth_dark_field_and_the_advice_is_right(seed):
    kernel, y, scene = filament(seed, 15)
    X = Convolution(kernel, y.shape)
    with pytest.warns(UserWarning, match="the intercept sinks") as caught:
        lifted = smooth_fit(X, y + 10, fit_intercept=True)
    level = float(re.search(r"about (\S+):", str(caught[0].message))[1])
    assert level == pytest.approx(10, abs=0.1)
    error = np.linalg.norm(X.image(smooth_fit(X, y + 10 - level).coef_) - scene)
    assert np.linalg.norm(X.image(lifted.coef_) + lifted.intercept_ - 10 - scene) > 1.3 * error


def test_every_entry_point_warns():
    X, y = Convolution(spot(1, 1), 30), 5 + np.sin(np.arange(30) / 9)
    for call in (
        lambda: nnls(X, y),
        lambda: joint_lasso_path(X, y, alphas=2, eps=0.5),
        lambda: fit(X, np.array([y, 2 * y])),
        lambda: fit(X, y, background=1),
    ):
        with pytest.warns(UserWarning, match=BRIGHT) as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("seed", range(12))
def test_a_scene_that_ends_at_the_edge_is_silent(seed):
    kernel, y = cropped(seed)
    X, rng = Convolution(kernel, y.shape), np.random.default_rng(seed)
    fit(X, X @ texture(y.shape, rng).ravel() + rng.standard_normal(y.size))
    counts = rng.poisson((X @ points(X, y.size // 200, rng)).clip(0) + 20)
    fit(X, counts, intercept=True)
    fit(X, counts, background=20)
    padded = Convolution(kernel, np.add(y.shape, 30))
    fit(padded, np.pad(y, 15, mode="edge"), sample_weight=np.pad(np.ones(y.shape), 15))


@pytest.mark.parametrize("kernel", [np.fft.ifftshift(spot(1.5)), np.fft.ifftshift(spot(2)[1:, 1:])])
def test_a_kernel_in_fft_order_is_noticed_and_the_advice_is_right(kernel):
    truth = np.zeros((32, 32))
    truth[[12, 20], [15, 18]] = 4000
    placed = np.zeros((32, 32))
    places = np.fft.fftfreq(len(kernel), 1 / len(kernel)).round().astype(int)
    placed[np.ix_(places, places)] = kernel
    y = np.fft.ifft2(np.fft.fft2(truth) * np.fft.fft2(placed)).real
    middle = len(kernel) // 2
    with pytest.warns(UserWarning, match=rf"fftshift.kernel. with origin=.{middle}, {middle}"):
        fit(Convolution(kernel, y.shape), y)
    x, _ = nnls(Convolution(np.fft.fftshift(kernel), y.shape, origin=middle), y)
    assert np.abs(x - truth).max() < 1


def test_a_causal_kernel_needs_its_origin():
    decay, y = 0.9 ** np.arange(30), np.zeros(100)
    with pytest.warns(UserWarning, match="largest in a corner.*origin=0"):
        fit(Convolution(decay, 100), y)
    for X in (Convolution(decay, 100, origin=0), Convolution(np.ones(5), 100)):
        fit(X, y)


def test_an_intercept_that_nothing_determines_is_reported():
    kernel, y = cropped(0, 1)
    X, model = Convolution(kernel, y.shape, edges="open"), JointScreeningLasso(smoothness=2)
    model.set_params(l1_ratio=0.5).fit(X, y)
    with pytest.warns(UserWarning, match="the level of coef_ is arbitrary"):
        model.set_params(l1_ratio=0).fit(X, y)
