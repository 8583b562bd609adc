"""Peaks in spectra of counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.special import kl_div

from sklearn_jointscreen import PeakFitter

X = np.arange(300.0)


def gaussian(center, fwhm, area):
    width = fwhm / np.sqrt(8 * np.log(2))
    return area * np.exp(-(((X - center) / width) ** 2) / 2) / width / np.sqrt(2 * np.pi)


@pytest.mark.parametrize("level", [0.3, 5, 2000])
@pytest.mark.parametrize("options", [{}, {"shared": ("fwhm",)}, {"n_peaks": 2}])
def test_the_fit_has_the_highest_likelihood(level, options):
    rng, area = np.random.default_rng(0), 200 * np.sqrt(level)
    y = rng.poisson(level + gaussian(100, 12, area) + gaussian(200, 12, 2 * area)).astype(float)
    weights = rng.uniform(0.5, 1.5, 300)
    y[40:50], weights[40:50] = np.nan, 0
    fit = PeakFitter("gaussian", baseline=0, loss="poisson", **options).fit(X, y, weights)
    assert_allclose(fit.peaks_["center"], [100, 200], atol=2)

    def deviance(mean):
        return 2 * weights @ kl_div(np.nan_to_num(y), mean)

    def model(v):
        second = v[2] if "shared" in options else v[5]
        return v[0] + gaussian(v[1], v[2], v[3]) + gaussian(v[4], second, v[6])

    start = np.array([level, 100, 12, area, 200, 12, 2 * area])
    best = optimize.minimize(lambda s: deviance(model(start * (1 + s / 1000))), np.zeros(7))
    assert deviance(fit.predict(X)) == pytest.approx(best.fun, abs=0.01)


@pytest.mark.parametrize("level", [0, 0.5])
def test_areas_are_unbiased_at_a_few_counts_a_channel(level):
    Y = np.random.default_rng(1).poisson(level + gaussian(150, 15, 120), (40, 300)).T
    peaks = PeakFitter("gaussian", loss="poisson").fit(X, Y).peaks_
    assert len(peaks["area"]) == 40
    assert peaks["area"].mean() == pytest.approx(120, rel=0.05)
    assert np.mean(np.abs(peaks["area"] - 120) < 2 * peaks["area_stderr"]) > 0.85


@pytest.mark.parametrize("level", [0, 0.3, 3])
def test_stray_counts_are_no_peaks(level):
    Y = np.random.default_rng(2).poisson(level, (20, 300)).T
    assert len(PeakFitter("gaussian", loss="poisson").fit(X, Y).peaks_["area"]) == 0


@pytest.mark.parametrize(
    ("options", "sign", "step"),
    [({"sign": "negative"}, -1, 0), ({"baseline": "shirley"}, 1, 0.02), ({}, 1, 0)],
)
def test_other_models_in_any_order_of_x(options, sign, step):
    rng, line = np.random.default_rng(3), gaussian(140, 20, 4000)
    y, order = rng.poisson(400 + sign * line + step * line.cumsum()), rng.permutation(300)
    peaks = PeakFitter(loss="poisson", **options).fit(X[order], y[order]).peaks_
    assert_allclose(peaks["center"], [140], atol=1)
    assert abs(peaks["area"][0] - sign * 4000) < 3 * peaks["area_stderr"][0]
