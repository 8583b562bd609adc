"""A baseline that rises under its lines, as in XPS, with the default call."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

from sklearn_jointscreen import PeakFitter
from sklearn_jointscreen._continuous.peaks.ramps import Ramp, sum_of_ramps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def on_shirleys_steps(seed, share):
    """Two Gaussians, each with a rise of some share of its height."""
    rng = np.random.default_rng(seed)
    x, fwhm = np.linspace(0, 100, rng.integers(500, 1200)), rng.uniform(2, 4)
    centers, heights = rng.uniform([25, 65], [35, 75]), rng.uniform(60, 100, 2)
    u = 2 * np.sqrt(np.log(2)) * (x[:, None] - centers) / fwhm
    rises = (1 + rng.choice([-1, 1]) * erf(u)) / 2 @ (share * heights)
    y = np.exp(-(u**2)) @ heights + rises + 50
    return (
        x,
        y + rng.uniform(0.3, 1) * rng.standard_normal(len(x)),
        rises + 50,
        centers,
        1.0645 * heights * fwhm,
    )


def test_a_ramp_rises_as_a_line_of_its_width_would():
    x = np.linspace(0, 20, 4001)
    ramp = sum_of_ramps((Ramp(9, 4, -3),), x)
    assert_allclose(ramp[[0, 1800, -1]], [0, -1.5, -3], atol=1e-12)
    slopes = -np.diff(ramp)
    assert np.ptp(x[1:][slopes > slopes.max() / 2]) == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_a_low_rise_is_followed_in_silence(seed):
    x, y, baseline, _, areas = on_shirleys_steps(seed, 0.25)
    fit = PeakFitter().fit(x, y)
    assert_allclose(fit.peaks_["area"], areas, rtol=0.04)
    assert_allclose(fit.predict_baseline(x), baseline, atol=3)


@pytest.mark.parametrize("seed", range(4))
def test_a_high_rise_gets_a_caveat_and_no_peak_beside_it(seed):
    x, y, _, centers, areas = on_shirleys_steps(seed, 0.8)
    with pytest.warns(UserWarning, match="steps under a line"):
        fit = PeakFitter().fit(x, y)
    assert_allclose(fit.caveats_["x"], centers, atol=1)
    assert_allclose(fit.peaks_["area"], areas, rtol=0.1)


def test_lines_in_a_row_on_a_slope_make_no_step():
    x = np.arange(750.0)
    y = np.exp(-(((x[:, None] - [300, 350, 390, 440]) / 14) ** 2)) @ [1, 0.7, 0.6, 0.7]
    y += 0.3 * np.sin(x / 120) + np.random.default_rng(0).normal(0, 0.01, 750)
    assert_allclose(PeakFitter().fit(x, y).peaks_["center"], [300, 350, 390, 440], atol=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_slope_under_a_blend_that_fills_x_is_no_step(seed):
    x = np.arange(250.0)
    y = 100 * np.exp(-x / 90) + np.random.default_rng(seed).normal(0, 2.5, 250)
    y += 100 * np.exp(-(((x - 112) / 23) ** 2)) + 73 * np.exp(-(((x - 148) / 20) ** 2))
    assert_allclose(PeakFitter().fit(x, y).peaks_["center"], [112, 148], atol=3)
