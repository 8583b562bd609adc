"""ContinuousLasso as a fitter of components, and as a scikit-learn estimator."""

import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from continuum import sech
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import curve_fit
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_jointscreen import ContinuousLasso, _limits
from sklearn_jointscreen.families import (
    Exponential,
    Family,
    Gaussian,
    Gaussian2D,
    Lorentzian,
    Sinusoid,
    Voigt,
)

x = np.linspace(0, 10, 120)
X, NOISE = x[:, None], default_rng(0).standard_normal(120)
RANGES = {"center": (0, 10), "width": (0.2, 1.5, "log")}


def two_peaks(x, a, center_a, width_a, b, center_b, width_b, constant, slope):
    peaks = sech(x[:, None], np.array([center_a, center_b]), np.array([width_a, width_b]))
    return peaks @ [a, b] + constant + slope * x


TRUTH = [1, 4, 0.5, 0.6, 5.5, 0.8, 2, 0.1]
Y = two_peaks(x, *TRUTH) + 0.01 * NOISE


@pytest.mark.filterwarnings("ignore::UserWarning:sklearn.utils.estimator_checks")
@parametrize_with_checks(
    [ContinuousLasso(Gaussian(), 0.05), ContinuousLasso([Lorentzian(width=1), Exponential()])],
    expected_failed_checks=lambda _: {"check_fit1d": "A vector is the usual form of x."},
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "options",
    [{"n_components": 2}, {}, {"n_components": 2, "alpha": 1}, {"alpha": 0.02, "refit": True}],
)
@pytest.mark.parametrize("weights", [None, np.linspace(0.3, 3, 120)])
@pytest.mark.parametrize("standardize", [True, False])
def test_components_and_their_errors_are_those_of_curve_fit(options, weights, standardize):
    model = ContinuousLasso(Family(sech, RANGES), baseline=1, standardize=standardize, **options)
    model.fit(X, Y, weights)
    count = len(model.coef_)
    assert count == 2 or model.refit
    start = np.column_stack([model.coef_, model.atoms_["center"], model.atoms_["width"]]).ravel()
    start = [*start, model.intercept_, *model.baseline_coef_]

    def curve(x, *p):
        return (
            sech(x[:, None], np.array(p[1:-2:3]), np.array(p[2:-2:3])) @ p[:-2:3]
            + p[-2]
            + p[-1] * x
        )

    assert_allclose(curve(x, *start), model.predict(X), atol=1e-10)
    assert_allclose(model.predict_components(X).sum(axis=1), curve(x, *start[:-2], 0, 0))
    if count == 2:
        sigma = None if weights is None else weights**-0.5
        best, covariance = curve_fit(two_peaks, x, Y, TRUTH, sigma, xtol=1e-14, ftol=1e-14)
        assert_allclose(start, best, rtol=1e-6)
        errors = np.column_stack([model.stderr_[key] for key in ("coef", "center", "width")])
        assert_allclose(errors.ravel(), np.sqrt(np.diag(covariance))[:6], rtol=1e-4)
    else:
        assert model.score(X, Y) > clone(model).set_params(refit=False).fit(X, Y).score(X, Y)


def test_the_errors_of_a_sinusoid_are_those_of_its_phase_at_zero():
    def wave(x, a, frequency, phase):
        return a * np.sin(2 * np.pi * frequency * x + phase)

    y = wave(x + 30, 2, 0.7, 1) + 0.05 * NOISE
    model = ContinuousLasso(Sinusoid(), n_components=1, fit_intercept=False).fit(X + 30, y)
    best, covariance = curve_fit(wave, x + 30, y, [2, 0.7, 1], xtol=1e-14, ftol=1e-14)
    tables = model.atoms_ | {"coef": model.coef_}, model.stderr_
    for table, expected in zip(tables, (best, np.sqrt(np.diag(covariance))), strict=True):
        assert_allclose([table[key][0] for key in ("coef", "frequency", "phase")], expected, 1e-4)


@pytest.mark.filterwarnings("ignore:A component ends on the edge.*'unused'")
def test_errors_of_parameters_that_are_fixed_absent_or_undetermined():
    idle = Family(
        lambda X, center, unused: sech(X, center, 0.5), {"center": (0, 10), "unused": (0, 1)}
    )
    y = sech(X, 4, 0.5)[:, 0] + np.exp(-x) + 0.01 * NOISE
    errors = ContinuousLasso([idle, Exponential(1)], n_components=2).fit(X, y).stderr_
    assert_array_equal(errors["unused"], [np.inf, np.nan])
    assert_array_equal(errors["rate"], [np.nan, 0])
    assert 0 < errors["center"][0] < errors["coef"].max() < 0.01
    assert ContinuousLasso(idle, 0.1).fit(X, y).stderr_ is None


@pytest.mark.parametrize(
    ("family", "truth", "curve"),
    [
        (Gaussian(), {"center": 4, "width": 0.7}, np.exp(-((x - 4) ** 2) / 0.98)),
        (Lorentzian(), {"center": 4, "width": 0.7}, 0.49 / (0.49 + (x - 4) ** 2)),
        (Exponential(), {"rate": 0.7}, np.exp(-0.7 * x)),
        (Sinusoid(), {"frequency": 1.3, "phase": -2}, np.sin(2.6 * np.pi * x - 2)),
        (
            Voigt(center=(3, 5), width=(0.3, 1)),
            {"center": 4, "width": 0.5, "gamma": 0.3},
            # The Fourier transform of a convolution is a product.
            np.cos(np.outer(x - 4, (k := np.linspace(5e-4, 20, 20000))))
            @ (w := np.exp(-(k**2) / 8 - 0.3 * k))
            / w.sum(),
        ),
    ],
)
def test_built_in_families_with_their_default_ranges(family, truth, curve):
    model = ContinuousLasso(family).fit(X, 3 * curve + 1)
    largest = model.coef_.argmax()
    assert_allclose([model.coef_[largest], model.intercept_], [3, 1], rtol=1e-3)
    assert_allclose([model.atoms_[key][largest] for key in truth], list(truth.values()), rtol=1e-3)
    assert_allclose(family(X, **truth)[:, 0], curve, atol=1e-4)


def test_spots_on_a_tilted_image():
    places = np.indices((14, 12)).reshape(2, -1).T * 1.0
    spots = np.exp(-((places[:, None] - [[4.2, 3.1], [9, 7.7]]) ** 2).sum(axis=2) / 2 / [1.2**2, 4])
    model = ContinuousLasso(Gaussian2D(), n_components=2, baseline=1)
    model.fit(places, spots @ [2, 1] + places @ [0.1, -0.2] + 5)
    assert_allclose(pd.DataFrame(model.atoms_), [[0, 4.2, 3.1, 1.2], [0, 9, 7.7, 2]], atol=1e-7)
    assert_allclose([model.intercept_, *model.baseline_coef_], [5, 0.1, -0.2])


def test_bic_finds_nothing_in_noise_and_both_signs_if_allowed():
    assert len(ContinuousLasso(Gaussian()).fit(X, NOISE).coef_) == 0
    model = ContinuousLasso(Gaussian()).fit(X, np.full(120, 7.0))
    assert (len(model.coef_), model.intercept_, model.dual_gap_) == (0, pytest.approx(7), 0)
    y = two_peaks(x, 1, 3, 0.5, -0.7, 6, 0.8, 0, 0) + 0.01 * NOISE
    model = ContinuousLasso(Family(sech, RANGES), positive=False).fit(X, y)
    assert_allclose(model.coef_, [1, -0.7], atol=0.02)


def test_a_baseline_that_repeats_the_intercept():
    def offsets(X):
        return X[:, 1:] == [0, 1]

    places = np.column_stack([x, np.arange(120) % 2])
    y = sech(X, 4, 0.5)[:, 0] + np.where(places[:, 1], 3, 5)
    model = ContinuousLasso(Family(sech, RANGES), baseline=offsets).fit(places, y)
    assert_allclose(model.predict(places), y, atol=1e-9)
    assert_allclose(model.intercept_ + model.baseline_coef_, [5, 3])


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_targets_equal_separate_fits(backend):
    def peak(X, center, width):
        return 1 / np.cosh((X - center) / width)

    signals = np.column_stack([Y, Y[::-1], 0 * Y])
    model = ContinuousLasso(Family(peak, RANGES), 0.005, n_jobs=2)
    with joblib.parallel_config(backend=backend):
        model.fit(X, signals)
    for k, y in enumerate(signals.T):
        alone = clone(model).fit(X, y)
        assert_allclose(model.coef_[k], alone.coef_, rtol=1e-6)
        assert_allclose(model.predict(X)[:, k], alone.predict(X), atol=1e-8)
        assert model.predict_components(X)[k].shape == (120, len(alone.coef_))
        assert (model.screening_history_["target"] == k).sum() == len(
            alone.screening_history_["target"]
        )


def test_a_warm_start_keeps_the_cells_only_while_the_atoms_are_the_same():
    calls, shift = [], [0.0]

    def counted(X, center, width):
        calls.append(len(center))
        return sech(X, center + shift[0], width)

    model = ContinuousLasso(Family(counted, RANGES), 0.005, warm_start=True).fit(X, Y)
    cold, rounds = sum(calls), model.n_iter_
    model.fit(X, Y)
    assert sum(calls) - cold < cold / 20
    assert model.n_iter_ == 1 < rounds
    shift[0] = 1.0
    for places, weights in [(X, None), (X, np.linspace(1, 5, 120)), (X + 0.3, None)]:
        expected = clone(model).fit(places, Y, weights).predict(X)
        assert_allclose(model.fit(places, Y, weights).predict(X), expected, atol=1e-3)
    assert model.set_params(families=Exponential()).fit(X, np.exp(-x)).score(X, np.exp(-x)) > 0.99


def test_in_a_pipeline_a_grid_search_and_a_pickle():
    frame = pd.DataFrame({"time": x})
    pipeline = make_pipeline(MinMaxScaler(), ContinuousLasso(Gaussian(), warm_start=True))
    grid = {
        "continuouslasso__alpha": [0.3, 0.003],
        "continuouslasso__families__width": [0.01, 0.06],
    }
    search = GridSearchCV(pipeline, grid, cv=KFold(2, shuffle=True, random_state=0)).fit(frame, Y)
    assert list(search.best_params_.values()) == [0.003, 0.06]
    stored = pickle.dumps(search.best_estimator_)
    assert len(stored) < 20_000  # without its cells
    loaded = pickle.loads(stored).set_params(
        continuouslasso__families=Exponential(), continuouslasso__baseline=3
    )
    assert_array_equal(loaded.predict(frame), search.predict(frame))


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_what_a_release_stored_still_opens(version):
    path = Path(__file__).parents[1] / f"stored/continuous_{version}.pickle"
    stored = pickle.loads(path.read_bytes())
    for model in stored["models"]:
        fresh = clone(model).fit(stored["X"], stored["y"])
        assert_allclose(model.predict(stored["X"]), fresh.predict(stored["X"]), atol=1e-4)
        assert set(vars(model)) == set(vars(fresh)) - {"_covers"}


@pytest.mark.parametrize("version", [3, 4, 5])
def test_a_stored_model_remembers_the_unit_of_its_dates(version):
    stored = pickle.loads(
        (Path(__file__).parents[1] / f"stored/dates_{version}.pickle").read_bytes()
    )
    in_seconds = stored["X"].astype("datetime64[s]")
    assert_allclose(stored["model"].predict(in_seconds), stored["y"], atol=1e-9)


def test_verbose_shows_rounds_or_targets(capsys):
    model = ContinuousLasso(Gaussian(width=1), 0.01, verbose=1).fit(X, Y)
    assert len(capsys.readouterr().out.splitlines()) == model.n_iter_ + 1
    model.fit(X, np.c_[Y, Y])
    assert "2/2 targets" in capsys.readouterr().out


def family(function, **ranges):
    return {"families": [Gaussian(width=1), Family(function, ranges or {"p": (1, 9)})]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (family(lambda X, p: (X * p).T), r"Family 1, Family\(<lambda>\), must return the shape"),
        (family(lambda X, p: X[:, 0]), "Family 1.* must return the shape"),
        (family(lambda X, p: np.sqrt(X - p)), "Family 1.* returns NaN at p="),
        (family(lambda X, p: 1 / (X - p), p=(0, 1)), "Family 1.* returns infinity at p=0"),
        (family(lambda X, p: 1j * X * p), "Family 1.* real numbers"),
        (family(lambda X, p: p < X), "Family 1.* jumps, or is noisy, near p=1"),
        (family(lambda X, p, q: X ** (1 + (p > q)), p=(0, 1), q=(0.1, 0.7)), "Family 1.* jumps"),
        (family(lambda X, p: X + default_rng(0).random((120, len(p)))), "Family 1.* is noisy"),
        (family(lambda X, p: np.sin(X * p), p=(0, 1e8)), "Family 1.* limit of 20,000,000 eval"),
        (family(lambda X, p: 0 * X * p), "Family 1.* vanishes on all the samples"),
        (family(sech, **dict.fromkeys("abcde", (0, 1))), "at most 4 may vary"),
        (family(sech, center=(0, np.inf)), "'center' in Family 1.* must be finite"),
        (family(sech, center=(0, 1, "log")), "'center' in Family 1.* above 0"),
        (family(sech, center=(0, 1, "lin")), "'center' in Family 1.* or a number"),
        (family(sech, center="wide"), "'center' in Family 1.* or a number"),
        (family(sech, coef=1), "'coef' in Family 1.* another name"),
        ({"families": Family(None, {})}, "needs a function"),
        ({"families": Gaussian(width=(0, 1))}, "'width' in Family 0, Gaussian, must be above 0"),
        ({"families": Gaussian2D()}, "two columns"),
        ({"families": Voigt(gamma=-1)}, "gamma"),
        ({"families": []}, "families must be"),
        ({"families": Gaussian}, "families must be"),
        ({"alpha": 1, "noise_level": 1}, "only one of alpha and noise_level"),
        ({"n_components": 121}, "n_components=121 is more than"),
        ({"baseline": 10**4}, "baseline's terms"),
        ({"baseline": lambda X: X[1:]}, r"baseline\(X\) must have shape"),
        ({"baseline": lambda X: X * np.nan}, r"baseline\(X\) contains NaN"),
        *[({name: "nonsense"}, name) for name in ContinuousLasso(None).get_params()],
    ],
)
def test_bad_families_and_options_are_named_and_the_model_stays_usable(options, message):
    model = ContinuousLasso(Gaussian(width=1), n_components=1).fit(X, Y)
    before = model.predict(X)
    with pytest.raises((ValueError, TypeError), match=message):
        model.set_params(**{"n_components": None} | options).fit(X, Y)
    assert_array_equal(model.predict(X), before)


@pytest.mark.parametrize("limit", ["MOST_ENTRIES", "MOST_CELL_BYTES"])
def test_the_limits_hold_while_cells_are_made(limit, monkeypatch):
    monkeypatch.setattr(_limits, limit, 500_000)
    with pytest.raises(ValueError, match=r"Family\(sech\), needs more than the limit"):
        ContinuousLasso(Family(sech, {"center": (0, 10), "width": (0.08, 2)}), 0.01).fit(X, Y)
