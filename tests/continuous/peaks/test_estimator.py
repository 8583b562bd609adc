"""PeakFitter as an estimator: its input, maps, options, scikit-learn's checks and the display."""

import itertools
import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from lines import gaussian, noise
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from sklearn_jointscreen import PeakFitter
from sklearn_jointscreen._api.stored import FORMAT_VERSION
from sklearn_jointscreen._continuous.peaks import maps
from sklearn_jointscreen.families import Family, Gaussian, Lorentzian, Multiplet, Sinusoid
from sklearn_jointscreen.plotting import PeakDisplay

X = np.arange(200.0)
CLEAN = 2 + gaussian(X, 60, 4) + 0.5 * gaussian(X, 140, 5)
MAP = CLEAN[:, None] + 0.01 * noise(np.random.default_rng(0), (200, 6))
Y = MAP[:, 0]


def assert_same_peaks(found, wanted, rows=slice(None), rtol=1e-9):
    assert list(found) == list(wanted)
    for name in set(wanted) - {"target"}:
        np.testing.assert_allclose(found[name][rows], wanted[name], rtol=rtol, err_msg=name)


@pytest.fixture(scope="module")
def plain():
    return PeakFitter().fit(X, Y)


def test_x_may_come_in_any_form_and_order(plain):
    order = np.random.default_rng(0).permutation(200)
    for x, y in [
        (X[:, None], Y),
        (X.astype(int).tolist(), Y.tolist()),
        (range(200), Y),
        (pd.Series(X, name="shift"), pd.Series(Y)),
        (pd.Index(X), Y),
        (pd.DataFrame({"shift": X}), Y),
        (X[::-1], Y[::-1]),
        (X[order], Y[order]),
        (X.astype("datetime64[s]"), Y),
    ]:
        fit = PeakFitter().fit(x, y)
        assert_same_peaks(fit.peaks_, plain.peaks_)
        np.testing.assert_allclose(fit.predict(x), y, atol=0.05)
    finer = X.astype("datetime64[s]").astype("datetime64[ms]")
    np.testing.assert_allclose(fit.predict(finer), plain.predict(X))


@pytest.mark.parametrize(("shift", "step", "scale"), [(1.7e9, 2**-13, 1), (0, 1e-9, 1e-120)])
def test_the_units_do_not_matter(plain, shift, step, scale):
    peaks = PeakFitter().fit(shift + step * X, scale * Y).peaks_
    for name, unit in (("center_stderr", step), ("area", step * scale), ("snr", 1)):
        np.testing.assert_allclose(peaks[name] / unit, plain.peaks_[name], rtol=1e-3)


def test_missing_values_are_left_out():
    missing = (X % 7 == 0) | (np.abs(X - 100) < 15)
    wanted = PeakFitter(center=(0, 199), fwhm=(3, 50)).fit(X[~missing], Y[~missing])
    holes = np.where(missing, np.nan, Y)
    for y, weights in [
        (holes, None),
        (holes, holes / holes),
        (np.ma.array(Y + 9 * missing, mask=missing), None),
        (pd.Series(holes).astype("Float64"), None),
        (np.where(missing, np.inf, Y), ~missing),
    ]:
        assert_same_peaks(clone(wanted).fit(X, y, weights).peaks_, wanted.peaks_, rtol=1e-3)


@pytest.mark.parametrize("backend", [None, "threads", "processes"])
def test_a_map_is_its_spectra_one_by_one(backend, monkeypatch):
    if backend == "processes":
        monkeypatch.setattr(maps, "VALUES_FOR_PROCESSES", 0)
    spectra = MAP + np.outer(X / 200, [0, 1, 0, 0, 0, 0])
    spectra[:, 2], spectra[30:40, 3] = 5, np.nan
    weights = np.random.default_rng(0).uniform(0.9, 1, spectra.shape)
    fit = PeakFitter(n_jobs=backend and 2).fit(X, spectra, weights)
    assert np.bincount(pd.DataFrame(fit.peaks_)["target"]).tolist() == [2, 2, 0, 2, 2, 2]
    assert fit.baseline_[:2].tolist() == ["constant", "line"] and fit.failures_ == {}
    for k, (y, own) in enumerate(zip(spectra.T, weights.T, strict=True)):
        alone = PeakFitter().fit(X, y, own)
        assert_same_peaks(fit.peaks_, alone.peaks_, fit.peaks_["target"] == k)
        np.testing.assert_allclose(fit.predict(X)[:, k], alone.predict(X))
        np.testing.assert_allclose(fit.predict_components(X, k), alone.predict_components(X))
        assert fit.noise_[k] == pytest.approx(alone.noise_)
        assert fit.remaining_snr_[k] == pytest.approx(alone.remaining_snr_)


def test_a_backend_that_is_set_is_used(monkeypatch):
    monkeypatch.setattr(maps, "VALUES_FOR_PROCESSES", 0)
    calls = []
    fitter = PeakFitter(baseline=lambda x: calls.append(len(x)) or x, n_jobs=2)
    with joblib.parallel_config(backend="threading"):
        fitter.fit(X, MAP)
    assert calls


def test_a_spectrum_that_fails_loses_no_other(plain):
    spectra, weights = MAP[:, [1, 0, 2, 3]], np.ones((200, 4))
    spectra[:, 0], spectra[5, 2], weights[7, 3] = np.nan, np.inf, -1
    with pytest.warns(FitFailedWarning, match="3 of 4 spectra.*target 0.*n_samples = 0"):
        fit = PeakFitter().fit(X, spectra, weights)
    assert list(fit.failures_) == [0, 2, 3]
    assert "infinity" in fit.failures_[2] and "negative" in fit.failures_[3]
    assert fit.peaks_["target"].tolist() == [1, 1]
    assert_same_peaks(fit.peaks_, plain.peaks_, rtol=1e-6)
    for values in (fit.noise_, fit.remaining_snr_, fit.predict(X)[9], fit.predict_peaks(X)[9]):
        assert np.isnan(values).tolist() == [True, False, True, True]
    with pytest.raises(ValueError, match="Target 2 has no fit"):
        PeakDisplay.from_estimator(fit, X, spectra, target=2)


def test_progress_counts_the_spectra(capsys):
    PeakFitter(verbose=1).fit(X, MAP)
    assert "6/6 spectra" in capsys.readouterr().out


OPTIONS = {
    "shape": ["auto", "voigt", "emg", Multiplet(Lorentzian(), [0, 2], [1, 0.5])],
    "n_peaks": [None, 2, "auto"],
    "peaks": [None, [58, 141]],
    "common": [(), ("center", "fwhm")],
    "baseline": ["auto", None, 2, "spline", "shirley", np.sqrt],
    "shared": [(), ("fwhm",)],
    "sign": ["positive", "negative", "both"],
    "fwhm": [None, (4, 30)],
    "shape_error": [0.05, 0.2],
    "weighted": [False, True],
}


def covering_rows():
    """Return a few combinations in which every pair of values meets."""

    def pairs(row):
        return set(itertools.combinations(enumerate(row), 2))

    every = [pairs(row) for row in itertools.product(*(range(len(v)) for v in OPTIONS.values()))]
    left = set().union(*every)
    while left:
        best = max(every, key=lambda own: len(own & left))
        left -= best
        yield tuple(value for _, value in sorted({entry for pair in best for entry in pair}))


@pytest.mark.filterwarnings("ignore:A peak ends on the edge")
@pytest.mark.parametrize("row", list(covering_rows()), ids=str)
def test_every_pair_of_options(row):
    options = {name: values[k] for (name, values), k in zip(OPTIONS.items(), row, strict=True)}
    weights = np.linspace(1, 2, 200) if options.pop("weighted") else None
    shape = options["shape"]
    line = shape(X[:, None], center=[60, 140], width=4) if isinstance(shape, Family) else None
    peaks = gaussian(X[:, None], np.array([60, 140]), 4) if line is None else line
    sign = -1 if options["sign"] == "negative" else 1
    y = sign * peaks @ [1, 0.5] + 2 * (options["baseline"] is not None) + Y - CLEAN
    count = 2 if options["common"] else 1
    y = np.column_stack([y, y - Y + MAP[:, 1]]) if options["common"] else y
    fit = pickle.loads(pickle.dumps(PeakFitter(**options).fit(X, y, weights)))
    np.testing.assert_allclose(fit.peaks_["center"], [60, 140] * count, atol=0.3)
    np.testing.assert_allclose(fit.peaks_["height"], [sign, sign / 2] * count, atol=0.03)
    assert np.std(y - fit.predict(X)) < 0.011 and (fit.peaks_["area_stderr"] < 0.5).all()
    assert (fit.peaks_["fwhm"][0] == fit.peaks_["fwhm"][1]) == bool(options["shared"])


OWN = Family(Gaussian.function, {"center": (0, 199), "width": 4})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "gauss"}, "shape must be one of 'auto'"),
        ({"shape": Sinusoid()}, "no peak along x"),
        ({"shape": OWN, "fwhm": (1, 2)}, "cannot bound a Family of your own"),
        ({"shape": Gaussian(width=3), "fwhm": 4}, "only one of fwhm"),
        ({"shape": "voigt", "fwhm": 4}, "cannot be fixed"),
        ({"n_peaks": 0}, "n_peaks must be at least 1"),
        ({"n_peaks": 150}, "too few .* n_peaks=150"),
        ({"center": (300, 400)}, "misses the samples"),
        ({"center": (1, 2, 3)}, "range of 'center'"),
        ({"fwhm": (0, 4)}, "must be above 0"),
        ({"baseline": "als"}, "baseline must be one of"),
        ({"baseline": -1}, "baseline must be at least 0"),
        ({"baseline": True}, "baseline must be an integer"),
        ({"baseline": lambda x: x[:3]}, r"must have shape \(200"),
        ({"shape_error": 5}, "between 0 and 1"),
        ({"min_snr": -1}, "min_snr must be"),
        ({"shared": ("area",)}, "shared has 'area'"),
        ({"shared": True}, "shared must be names"),
        ({"sign": "up"}, "sign must be one of"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_a_bad_argument_is_named_and_the_last_fit_is_kept(plain, options, message):
    fitter = pickle.loads(pickle.dumps(plain)).set_params(**options)
    with pytest.raises((ValueError, TypeError), match=message):
        fitter.fit(X, MAP[:, 1])
    np.testing.assert_array_equal(fitter.predict(X), plain.predict(X))


@pytest.mark.parametrize(
    ("x", "y", "weights", "message"),
    [
        (MAP, Y, None, "X has 6 features"),
        (np.where(X == 3, np.nan, X), Y, None, "X contains NaN"),
        (0 * X, Y, None, "All the samples are at x = 0"),
        (X, MAP.T, None, "pass y.T"),
        (X, MAP.reshape(200, 2, 3), None, "A cube"),
        (X, None, None, "y is None"),
        (X, Y + 0j, None, "Complex"),
        (X, sparse.csr_array(MAP), None, "y is sparse"),
        (X, np.nan * Y, None, "n_samples = 0"),
        (X, np.inf * Y, None, "infinity"),
        (X, Y, -Y, "must not be negative"),
        (X, Y, Y[1:], "sample_weight must have shape"),
    ],
)
def test_bad_data_are_named(x, y, weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PeakFitter().fit(x, y, weights)


def test_prediction_checks_its_input(plain):
    with pytest.raises(NotFittedError):
        PeakFitter().predict(X)
    with pytest.raises(ValueError, match="target=1 is not among"):
        plain.predict_components(X, 1)
    named = PeakFitter().fit(pd.DataFrame({"shift": X}), Y)
    with pytest.raises(ValueError, match="feature names should match"):
        named.predict(pd.DataFrame({"time": X}))


@pytest.mark.filterwarnings("ignore:The fit failed", "ignore:A peak ends on the edge")
@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_stored_fitters_open_whole(version):
    stored = pickle.loads(
        (Path(__file__).parents[2] / f"stored/peaks_{version}.pickle").read_bytes()
    )
    x, y = stored["x"], stored["y"]
    for fitter, predictions in zip(stored["fitters"], stored["predictions"], strict=True):
        np.testing.assert_allclose(fitter.predict(x + 0.5), predictions, atol=1e-12)
        assert (fitter.caveats_ is None) == (fitter.ignored_ is None) == (version < 8)
        assert list(fitter.failures_) == [2] and fitter.peaks_["center"][0] == pytest.approx(
            40, 0.01
        )
        np.testing.assert_allclose(clone(fitter).fit(x, y[:, 0]).predict(x), y[:, 0], atol=0.06)
        assert (fitter.bic_ is None) == (fitter.reduced_chi_square_ is None) == (version < 9)
    for fitter, (names, matrix) in zip(
        stored["fitters"], stored.get("covariances", ()), strict=False
    ):
        assert fitter.covariance(1)[0] == names
        np.testing.assert_allclose(fitter.covariance(1)[1], matrix, rtol=1e-6, atol=1e-12)
    if version < 9:
        with pytest.raises(ValueError, match="stored before covariances"):
            fitter.covariance()


def test_in_a_pipeline_and_a_grid_search():
    grid = {"peakfitter__n_peaks": [1, 2]}
    pipeline = make_pipeline(StandardScaler(), PeakFitter(baseline=0))
    search = GridSearchCV(pipeline, grid, cv=KFold(3, shuffle=True, random_state=0))
    assert search.fit(X[:, None], Y).best_params_ == {"peakfitter__n_peaks": 2}


class OnTheFirstFeature(PeakFitter):
    """scikit-learn's checks have several features, and skip an estimator that takes only one."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(self._first(X), y, sample_weight)

    def _check_places(self, X):
        return super()._check_places(self._first(X))

    @staticmethod
    def _first(X):
        return X if sparse.issparse(X) or np.asarray(X).ndim != 2 else np.asarray(X)[:, :1]

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = False, True
        return tags


NOT_FOR_ONE_FEATURE = {
    "check_n_features_in": "it counts one feature",
    "check_n_features_in_after_fitting": "it counts one feature",
    "check_fit1d": "x may be a vector",
    "check_fit2d_predict1d": "x may be a vector",
}


@pytest.mark.filterwarnings("ignore")
@estimator_checks.parametrize_with_checks(
    [OnTheFirstFeature()], expected_failed_checks=lambda _: NOT_FOR_ONE_FEATURE
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("baseline", ["auto", np.sqrt])
def test_the_display_shows_the_data_the_fit_and_its_parts(baseline):
    plt = pytest.importorskip("matplotlib.pyplot")
    x, spectra = X[::-1], MAP[::-1]
    fit = PeakFitter(baseline=baseline).fit(x, spectra)
    display = PeakDisplay.from_estimator(fit, x, spectra, target=4, color="blue")
    np.testing.assert_array_equal(display.data_.get_ydata(), spectra[:, 4])
    np.testing.assert_allclose(display.residual_.get_ydata(), (spectra - fit.predict(x))[:, 4])
    places, drawn = display.baseline_.get_data()
    np.testing.assert_allclose(drawn, fit.predict_baseline(places)[:, 4])
    np.testing.assert_allclose(display.fit_.get_ydata(), fit.predict(places)[:, 4])
    parts = np.array([line.get_ydata() - drawn for line in display.lines_]).T
    np.testing.assert_allclose(parts, fit.predict_components(places, 4), atol=1e-12)
    plt.close(display.figure_)


def test_the_display_marks_caveats_and_ignored_samples():
    plt = pytest.importorskip("matplotlib.pyplot")
    spectra = MAP.copy()
    spectra[100, 1] += 50
    with pytest.warns(UserWarning, match="spike was left out in 1 of 6 spectra.*1, at x = 100"):
        fit = PeakFitter().fit(X, spectra)
    assert np.argwhere(fit.ignored_).tolist() == [[100, 1]]
    assert pd.DataFrame(fit.caveats_).to_numpy().tolist() == [[1, 100, "spike"]]
    display = PeakDisplay.from_estimator(fit, X, spectra, target=1, log=True)
    assert display.ignored_.get_xdata().tolist() == [100] and display.ax_.get_yscale() == "symlog"
    assert [(line.get_xdata()[0], line.get_label()) for line in display.caveats_] == [
        (100, "spike")
    ]
    assert not PeakDisplay.from_estimator(fit, X, spectra, target=0).caveats_
    plt.close("all")
