"""The reduced chi-square, the BIC and the covariance of a search."""

import lines
import numpy as np
import pytest
from known import line, optimum
from numpy.testing import assert_allclose

from sklearn_jointscreen import PeakFitter

X = np.linspace(0, 100, 1500)
NOISE = np.random.default_rng(0).standard_normal(1500)


@pytest.mark.parametrize("shared", [(), ("fwhm",)])
def test_the_covariance_and_the_bic_are_those_of_scipy(shared):
    def entries(values):
        fwhms = np.broadcast_to(values[8:], 3)
        return np.column_stack([values[:3], fwhms, values[3:6]])

    def curve(values):
        return sum(line(X, *row) for row in entries(values)) + values[6] + values[7] * X

    start = np.array([15, 50, 54, 150, 240, 120, 5, 0.1, *[4] * (1 if shared else 3)])
    y = curve(start) + NOISE
    _, covariance, squares = optimum(curve, start, y)
    places = entries(np.arange(len(start))).ravel()
    wanted = covariance[np.ix_(places, places)]
    fit = PeakFitter("gaussian", baseline=1, shared=shared).fit(X, y)
    names, ours = fit.covariance()
    assert_allclose(np.diag(ours), [fit.peaks_[f"{key}_stderr"][k] ** 2 for k, key in names])
    chosen = [names.index((k, key)) for k in range(3) for key in ("center", "fwhm", "area")]
    scales = np.sqrt(np.outer(np.diag(wanted), np.diag(wanted)))
    assert_allclose(ours[np.ix_(chosen, chosen)] / scales, wanted / scales, atol=0.06)
    bic = 1500 * np.log(squares / 1500) + len(start) * np.log(1500)
    assert fit.bic_ == pytest.approx(bic, abs=0.05)


def test_a_fit_with_no_peak_has_an_empty_covariance():
    for fit in PeakFitter().fit(X, NOISE), PeakFitter(common="center").fit(X, np.c_[NOISE, -NOISE]):
        names, covariance = fit.covariance()
        assert names == [] and covariance.shape == (0, 0)


@pytest.mark.filterwarnings("ignore:.*caveats_")
@pytest.mark.parametrize("kind", ["white", "autoregressive", "smoothed"])
@pytest.mark.parametrize("options", [{"n_peaks": 1}, {"peaks": [50]}])
def test_with_no_weights_the_figures_tell_the_right_shape_from_a_wrong_one(options, kind):
    y = line(X, 50, 6, 600, 1) + lines.noise(np.random.default_rng(0), 1500, kind)
    right, wrong = (
        PeakFitter(s, baseline=0, **options).fit(X, y) for s in ("lorentzian", "gaussian")
    )
    assert right.reduced_chi_square_ == pytest.approx(1, abs=0.25)
    assert wrong.reduced_chi_square_ > 2 and wrong.bic_ > right.bic_ + 1000
