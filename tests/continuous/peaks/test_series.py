"""Many spectra that have their peaks in common."""

import warnings

import lines
import numpy as np
import pytest
from known import line, optimum
from numpy.testing import assert_allclose
from scipy.stats import exponnorm
from sklearn.exceptions import FitFailedWarning

from sklearn_jointscreen import Peak, PeakFitter, Tied
from sklearn_jointscreen._continuous.peaks.named import joint

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # a right fit is silent
X = np.linspace(0, 100, 300)
CENTERS, FWHMS, BOTH = np.array([25, 50, 55.0]), np.array([3, 4, 4.0]), ("center", "fwhm")


def series(areas, centers=CENTERS, fwhms=FWHMS):
    """Each argument has a row for each spectrum, or one for all; the spectra are columns."""
    return line(X[:, None, None], centers, fwhms, areas).sum(axis=2)


def draw(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng, rng.uniform(60, 300, (count, 3)), rng.standard_normal((len(X), count))


def assert_near(fit, key, truth, count):
    found, errors = (fit.peaks_[key + end].reshape(count, 3) for end in ("", "_stderr"))
    assert (np.abs(found - truth) < 4.5 * errors).all()
    return np.mean(np.abs(found - truth) < 2 * errors)


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
@pytest.mark.parametrize("common", [BOTH, ("fwhm",), ("center",), ("center", "area")])
def test_the_optimum_and_its_covariance_are_those_of_one_large_fit(common, loss):
    rng, areas, noise = draw(4)
    truth = {"center": CENTERS, "fwhm": FWHMS, "area": areas[0] if "area" in common else areas}
    shapes = {key: (1 if key in common else 4, 3) for key in truth}
    start = np.concatenate(
        [*(np.broadcast_to(truth[k], shapes[k]).ravel() for k in truth), [9] * 4]
    )
    cuts = np.cumsum([np.prod(shape) for shape in shapes.values()])

    def parts(values):
        return [np.broadcast_to(own.reshape(-1, 3), (4, 3)) for own in np.split(values, cuts)[:3]]

    def curve(values):
        centers, fwhms, areas = parts(values)
        return series(areas, centers, fwhms) + values[-4:]

    y = rng.poisson(curve(start)) if loss == "poisson" else curve(start) + noise
    best, covariance, _ = optimum(curve, start, y, loss)
    fit = PeakFitter("gaussian", peaks=[24, 49, 56], common=common, baseline=0, loss=loss).fit(X, y)
    errors = np.sqrt(np.diag(covariance))
    for key, wanted, own in zip(truth, parts(best), parts(errors), strict=True):
        assert (np.abs(fit.peaks_[key] - wanted.ravel()) < 0.05 * own.ravel()).all()
        assert_allclose(fit.peaks_[f"{key}_stderr"], own.ravel(), rtol=0.15)
        assert (np.ptp(fit.peaks_[key].reshape(4, 3), axis=0) == 0).all() == (key in common)
    assert_allclose(fit.predict(X), curve(best), atol=0.05)

    names, ours = fit.covariance(2)
    chosen = [names.index((name, key)) for key in truth for name in ("24", "49", "56")]
    places = np.concatenate([own[2] for own in parts(np.arange(len(start)))])
    wanted = (covariance / np.outer(errors, errors))[np.ix_(places, places)]
    sizes = np.sqrt(np.diag(ours))
    assert_allclose(
        (ours / np.outer(sizes + (sizes == 0), sizes + (sizes == 0)))[np.ix_(chosen, chosen)],
        wanted,
        atol=0.07,
    )


@pytest.mark.parametrize("kind", ["white", "smoothed"])
def test_the_peaks_are_found_on_all_the_spectra_and_their_errors_cover_the_truth(kind):
    rng, areas, _ = draw(200)
    y = series(areas) + lines.noise(rng, (300, 200), kind) * 10 ** rng.uniform(-0.5, 0.3, 200)
    fit = PeakFitter(common=BOTH).fit(X, y)
    assert fit.peaks_["name"].tolist() == ["found 0", "found 1", "found 2"] * 200
    assert 0.92 < assert_near(fit, "area", areas, 200) < 0.995
    assert np.median(fit.reduced_chi_square_) == pytest.approx(1, abs=0.2)


def test_noise_that_grows_with_the_signal_gives_no_further_peak_and_honest_errors():
    rng, areas, _ = draw(100)
    areas *= 10 ** rng.uniform(0, 2, areas.shape)
    fit = PeakFitter("gaussian", common=BOTH).fit(X, rng.poisson(series(areas) + 20) / 2)
    assert 0.92 < assert_near(fit, "area", areas / 2, 100) < 0.995


@pytest.mark.parametrize("peaks", [None, CENTERS])
def test_a_peak_of_one_spectrum_in_many_has_a_row_in_all(peaks):
    _, areas, noise = draw(300)
    areas[:, 0] = 30 * (np.arange(300) == 17)
    fit = PeakFitter("gaussian", peaks=peaks, common=BOTH).fit(X, series(areas) + noise)
    assert_near(fit, "area", areas, 300)
    assert 0 < fit.peaks_["center_stderr"][0] < 0.3


def test_a_peak_that_no_single_spectrum_shows_is_found():
    _, areas, noise = draw(200)
    areas[:, 0] = 1.5
    fit = PeakFitter("gaussian", common=BOTH).fit(X, series(areas) + noise)
    assert_allclose(fit.peaks_["center"][:3], CENTERS, atol=0.5)
    assert np.median(fit.peaks_["snr"][::3]) < 2


@pytest.mark.parametrize("peaks", [None, CENTERS])
def test_a_drift_of_several_widths_is_followed(peaks):
    _, areas, noise = draw(12)
    centers = CENTERS + np.linspace(-6, 6, 12)[:, None]
    fit = PeakFitter("gaussian", peaks=peaks, common="fwhm").fit(X, series(areas, centers) + noise)
    assert_near(fit, "center", centers, 12)


def drifting(seed, reach):
    """Five close lines, of which each is absent from a third of the spectra."""
    rng = np.random.default_rng(seed)
    places, drifts = 25 + np.cumsum(rng.uniform(3.5, 10, 5)), np.linspace(-reach, reach, 30)
    areas = rng.uniform(40, 300, (30, 5)) * (rng.random((30, 5)) > 0.3)
    y = series(areas, places + drifts[:, None], 3) + rng.standard_normal((len(X), 30))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A line may have been taken")
        fit = PeakFitter("gaussian", peaks=places, common="fwhm").fit(X, y)
    off = np.abs(fit.peaks_["area"] - areas.ravel()) > 5 * fit.peaks_["area_stderr"]
    return set(fit.peaks_["target"][off]), fit.caveats_


@pytest.mark.parametrize(("seed", "reach"), [(0, 1), (1, 1), (2, 6)])
@pytest.mark.long
def test_lines_that_drift_and_vanish_keep_their_names_or_are_doubted(seed, reach):
    wrong, caveats = drifting(seed, reach)
    assert wrong <= set(caveats["target"]) and len(caveats["target"]) <= reach


def test_a_lone_line_that_could_be_either_of_two_is_reported():
    _, areas, noise = draw(12)
    areas[:, 0], areas[5, 2] = 0, 0
    y = series(areas, CENTERS + np.linspace(-6, 6, 12)[:, None]) + noise
    with pytest.warns(UserWarning, match="taken for its neighbour.* 1 of 12 spectra"):
        fit = PeakFitter("gaussian", peaks=CENTERS[1:], common="fwhm").fit(X, y)
    assert fit.caveats_["target"].tolist() == [5]
    assert_allclose(fit.peaks_["area"], areas[:, 1:].ravel(), atol=10)


def test_a_peak_that_is_absent_from_some_spectra_takes_nothing_from_its_neighbour():
    _, areas, noise = draw(12)
    areas[::3, 1] = areas[1::3, 2] = 0
    fit = PeakFitter("gaussian", peaks=CENTERS, common="fwhm").fit(X, series(areas) + noise)
    assert_near(fit, "area", areas, 12)
    assert (np.isinf(fit.peaks_["center_stderr"]) == (areas.ravel() == 0)).all()


@pytest.mark.parametrize(("power", "name"), [(1, "line"), (3, "cubic")])
def test_baselines_that_cancel_in_the_mean_are_still_fitted(power, name):
    _, areas, noise = draw(20)
    y = series(areas) + noise + np.outer((X / 50 - 1) ** power, [4, -4] * 10)
    fit = PeakFitter("gaussian", common=BOTH).fit(X, y)
    assert set(fit.baseline_) == {name}
    assert_near(fit, "area", areas, 20)


def test_ties_and_shirleys_step_hold_in_every_spectrum():
    _, areas, noise = draw(5)
    areas[:, 2] = areas[:, 1] / 2
    y = series(areas) + np.cumsum(series(areas), axis=0) * np.linspace(0.005, 0.02, 5)
    peaks = [
        25,
        Peak("a", near=49),
        Peak("b", center=Tied("a", offset=5), area=Tied("a", factor=0.5)),
    ]
    fit = PeakFitter("gaussian", peaks=peaks, common=BOTH, baseline="shirley").fit(X, y + noise)
    assert_near(fit, "area", areas, 5)
    assert_allclose(fit.peaks_["area"][2::3], fit.peaks_["area"][1::3] / 2)
    assert_allclose(fit.predict(X), y, atol=1.2)


def test_a_spectrum_that_fails_or_is_flawed_loses_no_other():
    rng, areas, noise = draw(12)
    y = series(areas) + noise
    y[:, 0], y[5, 1], y[6:, 2], y[:, 3] = np.nan, np.inf, np.nan, 0
    y[:, 4], y[60:90, 5], y[250, 6] = 1e9 * rng.standard_normal(300), np.nan, 1e5
    y[3:6, 2] = np.nan
    with pytest.warns(UserWarning, match="spike"), pytest.warns(FitFailedWarning, match="3 of 12"):
        fit = PeakFitter("gaussian", common=BOTH).fit(X, y)
    assert list(fit.failures_) == [0, 1, 2] and np.isnan(fit.bic_[:3]).all()
    assert fit.peaks_["target"].tolist() == np.repeat(np.arange(3, 12), 3).tolist()
    assert np.argwhere(fit.ignored_).tolist() == [[250, 6]]
    assert_allclose(fit.peaks_["area"][9:], areas[6:].ravel(), atol=8)
    assert_allclose(fit.peaks_["area"][:3], 0, atol=1e-6)
    with pytest.raises(ValueError, match="Target 1 has no fit"):
        fit.covariance(1)
    with pytest.raises(ValueError, match="needs 5 samples"):
        PeakFitter(common=BOTH).fit(X, np.nan * y)


def test_a_line_in_one_spectrum_that_nobody_named_is_reported_there():
    _, areas, noise = draw(8)
    y = series(areas) + noise
    y[:, 3] += line(X, 80, 2, 30)
    with pytest.warns(UserWarning, match="none of the named"):
        fit = PeakFitter("gaussian", peaks=CENTERS, common=BOTH).fit(X, y)
    assert 3 in fit.caveats_["target"] and fit.remaining_snr_.argmax() == 3


def test_blocks_and_the_order_of_x_change_nothing(monkeypatch):
    rng, areas, noise = draw(7)
    weights, order = rng.uniform(0.5, 2, noise.shape), rng.permutation(300)
    y, given = series(areas) + noise / np.sqrt(weights), weights.copy()
    wanted = PeakFitter("gaussian", common=BOTH).fit(X, y, weights)
    assert (weights == given).all()
    monkeypatch.setattr(joint, "PREDICTED_ENTRIES", 1)
    found = PeakFitter("gaussian", common=BOTH).fit(X[order], y[order], weights[order])
    for key in "area", "area_stderr", "center_stderr":
        assert_allclose(found.peaks_[key], wanted.peaks_[key], rtol=1e-4)
    assert_allclose(found.reduced_chi_square_, 1, atol=0.25)


def test_a_line_of_another_shape_is_one_row_of_a_series():
    x, rng = np.linspace(0, 100, 600), np.random.default_rng(0)
    tailing = exponnorm.pdf(x, 1.2, 40, 1.5) + 0.03 * exponnorm.pdf(x, 6, 40, 1.5)
    y = np.outer(tailing, rng.uniform(2e4, 2e5, 8)) + rng.standard_normal((600, 8))
    assert len(PeakFitter().fit(x, y[:, 0]).peaks_["area"]) == 1
    assert len(PeakFitter(common=("center", "fwhm")).fit(x, y).peaks_["area"]) == 8
