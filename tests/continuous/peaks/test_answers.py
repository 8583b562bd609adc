"""PeakFitter's answers: shapes, baselines, what counts as a peak, and the errors."""

import lines
import numpy as np
import pytest
from lines import gaussian, lorentzian, noise
from scipy.integrate import cumulative_trapezoid, quad
from scipy.optimize import curve_fit
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import PeakFitter
from sklearn_jointscreen._continuous.peaks import correlation, fitting, tuning
from sklearn_jointscreen.families import Family, Gaussian, Lorentzian, Multiplet, PseudoVoigt

X = np.arange(400.0)
FWHM = np.sqrt(8 * np.log(2))
SHAPES = {
    "gaussian": (lines.gaussian, {}),
    "lorentzian": (lines.lorentzian, {}),
    "pseudo-voigt": (lines.pseudo_voigt, {"fraction": 0.4}),
    "voigt": (lines.voigt, {"gamma": 3.0}),
    "split": (lines.split, {"fraction": 0.3, "asymmetry": 0.3}),
    "auto": (lines.split, {"fraction": 0.3, "asymmetry": -0.3}),
    "emg": (lines.emg, {"tailing": 1.5}),
    "pearson": (lines.pearson, {"exponent": 2}),
}


def noisy(y, level=0.01, seed=0, kind="white"):
    return y + level * noise(np.random.default_rng(seed), np.shape(y), kind)


def assert_centres(fit, centres, tolerance=0.5):
    np.testing.assert_allclose(fit.peaks_["center"], centres, atol=tolerance)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_table_and_its_errors_are_those_of_curve_fit(shape):
    """The referee measures each quantity on the curve itself, and carries its covariance over."""
    formula, own = SHAPES[shape]

    def peak(x, height, *parameters):
        return height * formula(x, *parameters)

    def quantities(p):
        centre, height, fwhm = lines.measured(lambda x: peak(x, *p), p[1], p[2])
        sides = [quad(peak, *ends, args=tuple(p))[0] for ends in ((-np.inf, p[1]), (p[1], np.inf))]
        return np.array([centre, height, fwhm, sum(sides)])

    truth = [2, 180.3, 6, *own.values()]
    y = noisy(5 + peak(X, *truth))
    best, covariance = curve_fit(lambda x, c, *p: c + peak(x, *p), X, y, [5, *truth])
    best, covariance = best[1:], covariance[1:, 1:]
    values = quantities(best)
    roots = np.linalg.cholesky(covariance).T
    errors = np.linalg.norm([quantities(best + root) - values for root in roots], axis=0)

    fit = PeakFitter(shape, baseline=0).fit(X, y)
    names = ["center", "height", "fwhm", "area"]
    assert list(fit.peaks_)[:7] == ["target", *names, "snr", "width"]
    assert set(own) < set(fit.peaks_) and fit.noise_ == pytest.approx(0.01, rel=0.1)
    for name, value, error in zip(names, values, errors, strict=True):
        assert fit.peaks_[name] == pytest.approx([value], abs=0.02 * error)
        assert fit.peaks_[f"{name}_stderr"] == pytest.approx([error], rel=0.06)
    shown = peak(X, *best)
    assert fit.peaks_["snr"] == pytest.approx([np.std(shown) * 20 / fit.noise_], rel=1e-3)
    np.testing.assert_allclose(fit.predict_peaks(X), shown, atol=1e-4)


def test_auto_splits_only_the_peak_that_is_skewed():
    y = lines.split(X, 120, 8, 0.2, 0.4) + lines.pseudo_voigt(X, 280, 8, 0.5)
    peaks = PeakFitter().fit(X, noisy(y)).peaks_
    assert peaks["asymmetry"] == pytest.approx([0.4, 0], abs=0.03)
    assert peaks["asymmetry"][1] == peaks["asymmetry_stderr"][1] == 0 < peaks["asymmetry_stderr"][0]


def test_a_multiplet_is_one_row_even_if_its_lines_are_alike():
    y = sum(h * lorentzian(X, c + d, 3) for c, h in ((90, 1), (250, 0.5)) for d in (-25, 0, 25))
    fit = PeakFitter(Multiplet(Lorentzian(), [0, -25, 25], [1, 1, 1])).fit(X, noisy(y))
    assert_centres(fit, [90, 250])
    assert fit.peaks_["height"] == pytest.approx([1, 0.5], abs=0.02)
    assert fit.peaks_["area"] == pytest.approx(9 * np.pi * np.array([1, 0.5]), rel=0.03)


def secant(X, place, scale):
    return 3 / np.cosh((X - place) / scale)


def test_a_family_of_ones_own_is_measured_on_its_curve():
    x = np.arange(120.0)
    y = noisy(secant(x, 40, 3) + 0.5 * secant(x, 80, 4) + 0.01 * x)
    fit = PeakFitter(Family(secant, {"place": (0, 119), "scale": (2, 8)}), baseline=1).fit(x, y)
    peaks = fit.peaks_
    assert_centres(fit, [40, 80], 0.1)
    np.testing.assert_allclose(peaks["center"], peaks["place"], atol=1e-3)
    np.testing.assert_allclose(peaks["center_stderr"], peaks["place_stderr"], rtol=0.02)
    np.testing.assert_allclose(peaks["fwhm"], 2 * np.arccosh(2) * peaks["scale"], rtol=1e-3)
    np.testing.assert_allclose(peaks["area"], np.pi * peaks["scale"] * peaks["height"], rtol=1e-3)
    assert peaks["height"] == pytest.approx([3, 1.5], abs=0.02) and fit.remaining_snr_ < 5


def test_a_shared_width_and_its_errors_are_those_of_curve_fit():
    def curve(x, constant, width, *rest):
        return constant + sum(h * gaussian(x, c, width) for h, c in np.reshape(rest, (-1, 2)))

    truth = [0, 6, 1, 100, 0.5, 118, 0.1, 300]
    y = noisy(curve(X, *truth))
    best, covariance = curve_fit(curve, X, y, truth)
    errors = np.sqrt(np.diag(covariance))
    peaks = PeakFitter("gaussian", shared=("fwhm",), baseline=0).fit(X, y).peaks_
    assert len(set(peaks["fwhm"])) == 1
    for name, own in (("width", [1, 1, 1]), ("height", [2, 4, 6]), ("center", [3, 5, 7])):
        np.testing.assert_array_less(np.abs(peaks[name] - best[own]), 0.02 * errors[own])
        np.testing.assert_allclose(peaks[f"{name}_stderr"], errors[own], rtol=0.06)


@pytest.mark.parametrize(
    ("shape", "shared"),
    [("voigt", ["fwhm"]), ("emg", ["tailing"]), ("auto", ["fraction", "asymmetry"])],
)
def test_other_parameters_can_be_shared(shape, shared):
    formula, own = SHAPES[shape]
    y = formula(X, 120, 5, **own) + 0.5 * formula(X, 270, 5, **own)
    fit = PeakFitter(shape, shared=shared).fit(X, noisy(y))
    assert_centres(fit, [120, 270])
    for name, value in own.items():
        assert fit.peaks_[name][0] == fit.peaks_[name][1]
        assert abs(fit.peaks_[name][0] - value) < 3 * fit.peaks_[f"{name}_stderr"][0] < abs(value)


def test_dips_and_peaks_of_both_signs():
    dips = noisy(1 - 0.5 * gaussian(X, 100, 4) - 0.3 * gaussian(X, 250, 6))
    fit = PeakFitter(sign="negative").fit(X, dips)
    assert fit.peaks_["height"] == pytest.approx([-0.5, -0.3], abs=0.02)
    assert (fit.peaks_["area"] < 0).all() and (fit.peaks_["area_stderr"] > 0).all()
    np.testing.assert_allclose(fit.predict_baseline(X), 1, atol=0.01)
    both = PeakFitter(sign="both").fit(X, dips + gaussian(X, 330, 5))
    assert both.peaks_["height"] == pytest.approx([-0.5, -0.3, 1], abs=0.02)
    with pytest.warns(UserWarning) as caught:
        PeakFitter().fit(X, dips)
    assert any("point the other way" in str(warning.message) for warning in caught)


BACKGROUNDS = {
    "constant": lambda t: 3 + 0 * t,
    "line": lambda t: 1 - t,
    "cubic": lambda t: 2 * (t - 0.4) ** 2,
    "spline of": lambda t: 0.4 * np.sin(8 * t),
}


@pytest.mark.parametrize("name", BACKGROUNDS)
def test_auto_takes_the_stiffest_baseline_that_fits(name):
    x, centres = np.arange(800.0), [90, 260, 410, 530, 700]
    background = BACKGROUNDS[name](x / 800)
    y = background + sum(lorentzian(x, c, 4 + c / 200) for c in centres)
    fit = PeakFitter().fit(x, noisy(y))
    assert_centres(fit, centres)
    assert fit.baseline_.startswith(name)
    np.testing.assert_allclose(fit.predict_baseline(x), background, atol=0.02)
    np.testing.assert_allclose(fit.predict(x), fit.predict_baseline(x) + fit.predict_peaks(x))
    np.testing.assert_allclose(fit.predict_components(x).sum(axis=1), fit.predict_peaks(x))


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_background_hides_no_peak(seed):
    x, centres = np.arange(800.0), np.arange(100, 800, 150) + 20 * seed - 20
    y = 0.3 * np.sin(x / 40) + x / 800 + sum(0.6 * gaussian(x, c, 5) for c in centres)
    assert_centres(PeakFitter().fit(x, noisy(y, 0.02, seed)), centres)


@pytest.mark.parametrize("width", [20, 60])
def test_a_wide_peak_is_not_taken_for_the_baseline(width):
    fit = PeakFitter().fit(X, noisy(gaussian(X, 190, width)))
    assert fit.baseline_ == "constant"
    assert fit.peaks_["fwhm"] == pytest.approx([FWHM * width], rel=0.02)


@pytest.mark.parametrize(
    ("baseline", "background", "name"),
    [
        (None, 0 * X, "none"),
        (4, (X / 400) ** 4 - X / 400, "polynomial of degree 4"),
        ("spline", 1 + 0 * X, "cubic"),
        (lambda x: np.sin(x / 9), 2 + np.sin(X / 9), "function"),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")  # its maxima are no lines
def test_a_baseline_that_is_asked_for(baseline, background, name):
    fit = PeakFitter(baseline=baseline).fit(X, noisy(background + gaussian(X, 200, 4)))
    assert_centres(fit, [200])
    assert fit.baseline_ == name
    between = fit.predict_baseline(X[:-1] + 0.5)
    np.testing.assert_allclose(between, (background[1:] + background[:-1]) / 2, atol=0.01)
    assert baseline is not None or not between.any()


@pytest.mark.parametrize("step", [0.01, -0.01])
def test_shirley_has_a_step_in_proportion_to_each_area(step):
    peaks = lines.pseudo_voigt(X, 150, 9, 0.3) + 0.75 * lines.pseudo_voigt(X, 240, 9, 0.3)
    background = 1 + step * cumulative_trapezoid(peaks, X, initial=0)
    fit = PeakFitter(baseline="shirley").fit(X, noisy(peaks + background, 0.002))
    assert_centres(fit, [150, 240], 0.1)
    assert fit.peaks_["area"][1] / fit.peaks_["area"][0] == pytest.approx(0.75, abs=0.005)
    np.testing.assert_allclose(fit.predict_baseline(X[::-3]), background[::-3], atol=0.002)


def test_a_shirley_background_that_has_not_settled_gives_a_warning(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_TURNS", 1)
    peak = gaussian(X, 200, 9)
    y = noisy(peak + 0.04 * cumulative_trapezoid(peak, X, initial=0), 0.001)
    with pytest.warns(ConvergenceWarning, match="did not settle"):
        PeakFitter("gaussian", 1, baseline="shirley").fit(X, y)


def test_an_error_of_shape_gives_no_further_peaks_unless_it_is_not_allowed():
    y = noisy(lines.emg(X, 130, 6, 0.8) + 0.7 * lines.emg(X, 270, 6, 0.8), 2e-4)
    assert_centres(PeakFitter().fit(X, y), [130, 270], 1)
    assert len(PeakFitter(shape_error=0, baseline=0).fit(X, y).peaks_["area"]) > 3


@pytest.mark.parametrize(("apart", "height"), [(0.9, 1), (1.3, 0.2), (3, 0.01)])
def test_blends_and_weak_neighbours_are_resolved(apart, height):
    second = 180 + apart * FWHM * 8
    y = gaussian(X, 180, 8) + height * gaussian(X, second, 8)
    assert_centres(PeakFitter().fit(X, noisy(y, 0.001)), [180, second], 1)


@pytest.mark.parametrize("kind", ["white", "smoothed"])
def test_equal_peaks_that_fill_the_range_do_not_hide_each_other(kind):
    centres = np.arange(15, 400, 30)
    y = sum(gaussian(X, c, 4) for c in centres)
    assert_centres(PeakFitter().fit(X, noisy(y, 0.01, kind=kind)), centres)


@pytest.mark.parametrize("step", [1, 0.25])  # the finer samples are searched in bins
def test_many_weak_peaks_beside_a_giant_are_not_taken_for_correlated_noise(step):
    x, centres = np.arange(0, 1200.0, step), np.arange(300, 1100, 50)
    heights = np.random.default_rng(0).uniform(0.2, 2, len(centres))
    y = 1e3 * gaussian(x, 80, 6) + gaussian(x[:, None], centres, 9) @ heights + np.sin(x / 300)
    assert_centres(PeakFitter().fit(x, noisy(y)), [80, *centres], 1)


def test_heights_over_three_orders_in_counts():
    mean = 50 + 1e5 * gaussian(X, 80, 3) + 3e3 * gaussian(X, 200, 4) + 100 * gaussian(X, 320, 5)
    counts = np.random.default_rng(0).poisson(mean)
    assert_centres(PeakFitter().fit(X, counts, 1 / np.maximum(counts, 1)), [80, 200, 320], 1)


@pytest.mark.parametrize("background", [0.5, 3])
def test_single_counts_are_not_peaks(background):
    counts = np.random.default_rng(0).poisson(background + 30 * gaussian(X, 200, 5))
    assert_centres(PeakFitter().fit(X, counts, 1 / np.maximum(counts, 1)), [200], 1.5)


@pytest.mark.filterwarnings("ignore:A peak ends on the edge")
def test_the_greater_noise_on_a_peak_of_counts_gives_no_peaks_even_without_weights():
    counts = np.random.default_rng(0).poisson(np.tile(2 + 50 * gaussian(X, 200, 8), (20, 1)).T)
    assert np.count_nonzero(np.bincount(PeakFitter().fit(X, counts).peaks_["target"]) == 1) >= 19


def test_data_with_no_noise_are_fitted_exactly():
    fit = PeakFitter().fit(X, 2 * gaussian(X, 100.3, 4) + lorentzian(X, 250, 5) + X / 400)
    assert fit.peaks_["area"] == pytest.approx([8 * np.sqrt(2 * np.pi), 5 * np.pi], rel=1e-6)
    flat = PeakFitter().fit(X, np.full(400, 7.0))
    assert len(flat.peaks_["area"]) == 0 and flat.predict(X) == pytest.approx(7)


@pytest.mark.parametrize("kind", ["white", "autoregressive", "smoothed"])
@pytest.mark.long
def test_pure_noise_seldom_gives_a_peak(kind):
    fit = PeakFitter().fit(X, noise(np.random.default_rng(0), (400, 100), kind))
    assert len(set(fit.peaks_["target"])) <= 3 and len(set(fit.caveats_["target"])) <= 3
    assert np.median(fit.noise_) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", ["white", "autoregressive"])
@pytest.mark.long
def test_two_standard_errors_cover_the_truth(kind):
    x = X[:300]
    y = lines.pseudo_voigt(x, 100, 6, 0.4) + 0.6 * lines.pseudo_voigt(x, 190, 8, 0.4)
    peaks = PeakFitter().fit(x, noisy(np.tile(y, (100, 1)).T, 0.02, kind=kind)).peaks_
    is_first, is_second = (np.abs(peaks["center"] - c) < 3 for c in (100, 190))
    assert is_first.sum() == is_second.sum() == 100
    fwhm, height = np.where(is_first, 12, 16), np.where(is_first, 1, 0.6)
    area = height * fwhm * (0.6 * np.sqrt(2 * np.pi) / FWHM + 0.4 * np.pi / 2)
    for name, truth in (("fwhm", fwhm), ("area", area)):
        covered = np.abs(peaks[name] - truth) < 2 * peaks[f"{name}_stderr"]
        assert 0.89 <= covered[is_first | is_second].mean() <= 0.99


def test_the_errors_grow_where_the_noise_does():
    y = 100 * gaussian(X, 200, 8)
    counts = np.random.default_rng(0).poisson(np.tile(100 * y + 100, (40, 1)).T)
    peaks = PeakFitter("gaussian", 1, baseline=0).fit(X, counts).peaks_
    assert 0.5 < np.median(peaks["area_stderr"]) / peaks["area"].std() < 2


@pytest.mark.parametrize(("shape", "formula"), [("gaussian", gaussian), ("auto", lorentzian)])
def test_remaining_snr_bounds_a_search_of_the_ranges(shape, formula, monkeypatch):
    # The missed peak would make the noise seem correlated, and so higher than `noise_` for a peak.
    monkeypatch.setattr(correlation, "_correlations", lambda values, _: values[:0])
    y = noisy(gaussian(X, 100, 4) + 0.035 * formula(X, 300, 4))
    fit = PeakFitter(shape, min_snr=30, baseline=0, fwhm=(3, 12)).fit(X, y)
    assert_centres(fit, [100])
    centres = np.arange(0, 399, 0.25)[:, None]
    widths = np.geomspace(3, 12, 15) / (FWHM if shape == "gaussian" else 2)
    residual = y - fit.predict(X)
    atoms = (formula(X, centres, width) for width in widths)
    best = max((own @ residual / np.linalg.norm(own, axis=1)).max() for own in atoms)
    best /= fit.noise_
    assert best > 6 and best <= fit.remaining_snr_ < 1.7 * best


def test_min_snr_n_peaks_and_the_ranges_choose_the_peaks():
    y = noisy(gaussian(X, 100, 4) + 0.3 * gaussian(X, 200, 3) + 0.06 * gaussian(X, 300, 4))
    assert_centres(PeakFitter().fit(X, y), [100, 200, 300], 1)
    assert_centres(PeakFitter(min_snr=25).fit(X, y), [100, 200])
    assert_centres(PeakFitter(n_peaks=2).fit(X, y), [100, 200])
    assert_centres(PeakFitter(center=(250, 150), baseline=0).fit(X, y), [200])
    assert_centres(PeakFitter(Gaussian(center=(50, 150)), baseline=0).fit(X, y), [100])
    fixed = PeakFitter(PseudoVoigt(fraction=0.0), 3, fwhm=9.0).fit(X, y).peaks_
    assert set(fixed["fwhm"]) == {9} and not (fixed["fwhm_stderr"].any() or fixed["fraction"].any())


def test_n_peaks_resolves_what_the_rule_would_not():
    y = noisy(gaussian(X, 200, 8) + gaussian(X, 210, 8), 1e-4)
    assert len(PeakFitter("gaussian", baseline=0).fit(X, y).peaks_["area"]) == 1
    assert_centres(PeakFitter("gaussian", 2, baseline=0).fit(X, y), [200, 210])
    assert_centres(PeakFitter("gaussian", shape_error=0, baseline=0).fit(X, y), [200, 210])


def test_a_doubtful_answer_comes_with_a_warning():
    y = noisy(gaussian(X, 100, 8))
    with pytest.warns(UserWarning, match="edge of a range.*'width'"):
        PeakFitter("gaussian", 1, fwhm=(3, 10)).fit(X, y)
    with pytest.warns(UserWarning, match="edge of a range.*'fwhm'"):
        PeakFitter("voigt", 1, fwhm=(3, 25)).fit(X, noisy(lines.voigt(X, 200, 9, 9)))
    with pytest.warns(UserWarning, match="fewer peaks than n_peaks"):
        PeakFitter("gaussian", 2).fit(X, gaussian(X, 100, 8))
    with pytest.warns(UserWarning) as caught:
        PeakFitter(min_snr=0, shape_error=0, baseline=0).fit(X[:40], y[:40])
    assert any(w.category is ConvergenceWarning and "peaks left" in str(w.message) for w in caught)


def test_bins_lose_neither_digits_nor_a_narrow_peak(monkeypatch):
    x = np.arange(5000.0)
    y = noisy(gaussian(x, 1500, 60) + lorentzian(x, 3500, 40) + 0.1 * gaussian(x, 2500, 1.2))
    sizes, in_bins = [], fitting.in_bins
    monkeypatch.setattr(fitting, "in_bins", lambda own: sizes.append(in_bins(own)) or sizes[-1])
    binned = PeakFitter().fit(x, y)
    assert_centres(binned, [1500, 2500, 3500])
    assert len(sizes[0].trace.x) < 2000
    monkeypatch.setattr(fitting, "in_bins", lambda own: own)
    plain = PeakFitter().fit(x, y).peaks_
    assert (np.abs(binned.peaks_["area"] - plain["area"]) < 0.1 * plain["area_stderr"]).all()


def test_a_spline_does_not_take_lines_that_have_no_start():
    x, doublet = np.arange(1000.0), Multiplet(Gaussian(), [0, 90], [1, 0.5])
    y = doublet(x[:, None], center=[300, 350, 620], width=10) @ [1, 0.7, 0.5] + 0.3 * np.sin(
        x / 120
    )
    assert_centres(PeakFitter(doublet).fit(x, noisy(y)), [300, 350, 620])
