"""ContinuousLasso with default ranges, on inputs as they come: the right answer, or a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
from continuum import sech
from numpy.random import default_rng
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from sklearn.exceptions import ConvergenceWarning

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

pytestmark = pytest.mark.filterwarnings("error")


def peaks(x, centres, widths, heights=1.0):
    atoms = np.exp(-(((x[:, None] - np.atleast_1d(centres)) / widths) ** 2) / 2)
    return (atoms * heights).sum(axis=1)


def noise(n, seed=0):
    return default_rng(seed).standard_normal(n)


def fit(family, x, y, **options):
    return ContinuousLasso(family, **options).fit(x[:, None], y)


def test_a_narrow_peak_in_a_long_signal():
    x = np.arange(2000.0)
    model = fit(Gaussian(), x, peaks(x, 700, 3) + 0.01 * noise(2000))
    assert_allclose([*model.atoms_["width"], *model.coef_], [3, 1], rtol=0.02)


def test_a_peak_that_fills_the_samples():
    x = np.linspace(-2, 2, 60)
    assert_allclose(fit(Gaussian(), x, peaks(x, 0, 1.5), n_components=1).atoms_["width"], [1.5])


def test_peaks_that_bic_cannot_afford_are_reported_with_the_ranges():
    x = np.arange(73.0)
    y = peaks(x, 2 + 4 * np.arange(18), 0.6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit(Gaussian(), x, y)
    left = [str(w.message) for w in caught if w.category is ConvergenceWarning]
    assert len(left) == 1
    assert "peaks left" in left[0]
    assert "'width' in Family 0, Gaussian, has the range 1 to 72" in left[0]
    assert len(fit(Gaussian(width=0.6), x, y).coef_) == 18


def test_many_equal_peaks_of_which_none_pays_alone():
    x, centres = np.arange(600.0), 6 + 12 * np.arange(50)
    model = fit(Gaussian(), x, peaks(x, centres, 1.5) + 0.01 * noise(600))
    assert_allclose(model.atoms_["center"], centres, atol=0.1)


@pytest.mark.parametrize("count", [None, 120])
def test_no_cap_on_the_number_of_peaks(count):
    x, centres, heights = np.arange(960.0), 4.3 + 8 * np.arange(120), np.logspace(0, -2, 120)
    y = peaks(x, centres, 1, heights) + 1e-4 * noise(960)
    model = fit(Gaussian(width=1.0), x, y, n_components=count)
    assert_allclose(model.atoms_["center"], centres, atol=0.05)
    assert_allclose(model.coef_, heights, atol=5e-4)


@pytest.mark.parametrize("family", [Gaussian(), Lorentzian(), Voigt(width=(2, 5), gamma=(0.5, 4))])
def test_a_long_uneven_spectrum_ends_at_the_optimum_of_least_squares(family):
    rng = default_rng(1)
    x, weights = rng.uniform(0, 1500, 1500), rng.uniform(0.5, 2, 1500)
    truth = {"center": 50 + 100 * np.arange(15.0), "width": rng.uniform(3, 4, 15)}
    truth |= {"gamma": rng.uniform(1, 3, 15)} if isinstance(family, Voigt) else {}

    def curve(p):
        *shape, heights = p[2:].reshape(-1, 15)
        return (
            p[0] + p[1] * x + family(x[:, None], **dict(zip(truth, shape, strict=True))) @ heights
        )

    start = np.concatenate([[1, 1e-3], *truth.values(), np.ones(15)])
    y = curve(start) + 0.01 * noise(1500) / np.sqrt(weights)
    model = ContinuousLasso(family, baseline=1).fit(x[:, None], y, weights)
    exactly = {"xtol": 1e-13, "ftol": 1e-13, "gtol": 1e-13, "x_scale": "jac"}
    best = least_squares(lambda p: (curve(p) - y) * np.sqrt(weights), start, **exactly)
    assert_allclose(model.predict(x[:, None]), curve(best.x), atol=1e-6)
    variances = np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / (1500 - len(start))
    errors = np.concatenate([model.stderr_[key] for key in [*truth, "coef"]])
    assert_allclose(errors, np.sqrt(variances[2:]), rtol=0.02)


def test_a_decay_far_from_zero():
    x = np.arange(2000.0, 2025)
    y = 100 * np.exp(-0.3 * (x - 2000))
    model = fit(Exponential(), x, y)
    assert_allclose(model.atoms_["rate"], [0.3])
    assert_allclose(model.predict(x[:, None]), y, atol=1e-8)
    with pytest.warns(UserWarning, match="'rate'.*shift x"):
        fit(Exponential(), x + 1e4, y)
    with pytest.raises(ValueError, match="shift x"):
        fit(Exponential((0.1, 1)), x + 1e4, y)


@pytest.mark.parametrize("options", [{"n_components": 1}, {"alpha": 0.1, "refit": True}])
@pytest.mark.parametrize("own", [False, True])
def test_a_range_that_shuts_out_the_truth_is_named(options, own):
    x, ranges = np.arange(100.0), {"center": (0, 99), "width": (1, 2)}
    with pytest.warns(UserWarning, match="edge of a range.*'width' in Family 0"):
        model = fit(
            Family(sech, ranges) if own else Gaussian(**ranges), x, peaks(x, 50, 3), **options
        )
    assert model.atoms_["width"].max() == 2


def test_a_voigt_that_is_a_gaussian_is_not_on_an_edge():
    x = np.arange(60.0)
    y = np.cos(np.clip((x - 30) / 6, -np.pi / 2, np.pi / 2)) ** 2
    assert fit(Voigt(), x, y, n_components=1).atoms_["gamma"] == [0]


def test_clustered_samples_resolve_more_than_their_mean_spacing():
    rng = default_rng(0)
    x = (rng.choice(120, 15, replace=False)[:, None] + rng.uniform(0, 0.3, (15, 6))).ravel()
    model = fit(Sinusoid(), x, np.sin(2 * np.pi * x / 0.61) + 0.05 * noise(90))
    assert_allclose(model.atoms_["frequency"], [1 / 0.61], rtol=1e-3)


def test_a_dip():
    x = np.arange(200.0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit(Gaussian(), x, 1 - peaks(x, 100, 4))
    assert any("look like a dip" in str(warning.message) for warning in caught)
    assert_allclose(fit(Gaussian(), x, 1 - peaks(x, 100, 4), positive=False).coef_, [-1])


def test_x_in_seconds_since_1970():
    x = 1.7e9 + 1e-4 * np.arange(100)
    y = peaks(np.arange(100.0), 40.3, 4) + 0.01 * noise(100)
    far, near = fit(Gaussian(), x, y), fit(Gaussian(), x - 1.7e9, y)
    assert_allclose(far.atoms_["center"] - 1.7e9, near.atoms_["center"], atol=2e-7)
    assert_allclose(far.atoms_["width"], near.atoms_["width"])
    assert_allclose(far.predict(x[:, None]), near.predict(x[:, None] - 1.7e9), atol=1e-3)


@pytest.mark.parametrize("wrap", [lambda t: t[:, None], lambda t: pd.DataFrame({"time": t})])
@pytest.mark.parametrize("start", [np.datetime64("2020-01-01", "s"), np.timedelta64(0, "s")])
def test_times_are_the_same_in_any_unit(wrap, start):
    times, y = start + np.arange(100).astype("timedelta64[s]"), peaks(np.arange(100.0), 40, 4)
    model = ContinuousLasso(Gaussian(), n_components=1).fit(wrap(times), y)
    later = times + np.timedelta64(500_000_000, "ns")
    assert_allclose(model.predict(wrap(later)), peaks(np.arange(100) + 0.5, 40, 4), atol=1e-6)
    with pytest.raises(ValueError, match="and was in"):
        model.predict(
            wrap(times - start if start.dtype.kind == "M" else np.datetime64(0, "s") + times)
        )
    times[3] = "NaT"
    with pytest.raises(ValueError, match="NaN"):
        model.fit(wrap(times), y)
    weights = 1.0 * (np.arange(100) != 3)
    assert_allclose(model.fit(wrap(times), y, weights).atoms_["width"], [4])


def test_quantities_are_the_same_in_any_unit():
    units = pytest.importorskip("astropy.units")
    x = np.arange(400.0, 500)
    model = fit(Gaussian(), x * units.nm, peaks(x, 440, 4), n_components=1)
    assert_allclose(model.predict([[0.44]] * units.um), [1])
    with pytest.raises(ValueError, match="not convertible"):
        model.predict([[440]] * units.s)


def test_a_column_that_nothing_reads():
    x = np.arange(50.0)
    X, y = np.column_stack([x, x % 2]), peaks(x, 20, 3)
    with pytest.warns(UserWarning, match="X has 2 columns.*ignored"):
        ContinuousLasso(Gaussian()).fit(X, y)
    model = ContinuousLasso(Gaussian(), baseline=lambda X: X[:, 1]).fit(X, y + X[:, 1])
    assert_allclose(model.baseline_coef_, [1])


def test_a_vector_and_descending_ranges_and_samples():
    x = np.arange(50.0)[::-1]
    model = fit(Gaussian(center=(49, 0), width=(9, 1, "log")), x, peaks(x, 20, 3))
    assert_allclose([*model.atoms_["center"], *model.atoms_["width"]], [20, 3])
    assert_allclose(model.predict(list(x)), peaks(x, 20, 3), atol=1e-6)
    assert_allclose(model.fit(x, peaks(x, 30, 2)).predict(x[:, None]), peaks(x, 30, 2), atol=1e-6)


def test_a_function_sees_the_samples_in_the_order_given():
    x = default_rng(0).permutation(50) * 1.0
    template = peaks(x, 20, 3)
    own = Family(lambda X, power: template[:, None] ** power, {"power": (0.5, 3)})
    assert_allclose(fit(own, x, template**2, n_components=1).atoms_["power"], [2])


def test_the_limits_are_for_one_target(monkeypatch):
    x, calls = np.linspace(0, 10, 60), []

    def counted(X, center):
        calls.append(len(center))
        return sech(X, center, 0.2)

    signals = sech(x[:, None], np.linspace(0.5, 9.5, 19), 0.2)
    model = ContinuousLasso(Family(counted, {"center": (0, 10)}), 0.01, warm_start=True)
    cover = model.fit(x[:, None], signals[:, 0])._covers[0]
    model.fit(x[:, None], signals)
    refined = sum(cover.refined_bytes)
    monkeypatch.setattr(_limits, "MOST_CELL_BYTES", cover.n_bytes + refined / 3)
    model = ContinuousLasso(model.families, 0.01, warm_start=True).fit(x[:, None], signals)
    assert sum(model._covers[0].refined_bytes) < refined
    assert model.score(x[:, None], signals) > 0.99


@pytest.mark.parametrize(
    "family", [Gaussian(width=(1e-9, 1)), Sinusoid((0, 1e9)), Gaussian2D(width=1e-4)]
)
def test_what_is_too_large_is_refused_before_any_work(family):
    with pytest.raises(ValueError, match="needs more than the limit of 2,000,000 cells"):
        ContinuousLasso(family).fit(default_rng(0).random((50, 2)), noise(50))


@pytest.mark.parametrize("family", [Gaussian((500, 600), 1), Voigt((500, 600), 1, 0)])
def test_ranges_that_miss_the_samples(family):
    with pytest.raises(ValueError, match="vanishes on all the samples"):
        fit(family, np.arange(50.0), noise(50))


def test_six_overlapping_peaks_reach_the_fit_from_the_truth():
    x, n_reached = np.linspace(0, 100, 300), 0
    for seed in range(1000, 1012):
        rng = default_rng(seed)
        widths = rng.uniform(2, 5, 6)
        centres = 20 + np.cumsum([0, *rng.uniform(1.2, 3, 5) * (widths[1:] + widths[:-1]) / 2])
        truth = np.concatenate([centres, widths, rng.uniform(0.3, 1, 6)])
        y = peaks(x, *truth.reshape(3, 6)) + 0.01 * noise(300, seed)
        best = least_squares(lambda p, y=y: peaks(x, *p.reshape(3, 6)) - y, truth)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A component ends on the edge")
            model = fit(Gaussian(width=(1, 10)), x, y, n_components=6, fit_intercept=False)
        n_reached += ((y - model.predict(x[:, None])) ** 2).sum() < 2 * best.cost * (1 + 1e-4)
    assert n_reached >= 11


@pytest.mark.parametrize("family", [Lorentzian(), Gaussian(4.0, 0.2), Exponential(), Sinusoid()])
@pytest.mark.parametrize("x", [np.full(12, 3.0), np.repeat([3.0, 4.0], 6)])
@pytest.mark.parametrize("scale", [1, 1e80])
def test_atoms_that_lie_in_the_baseline_do_not_fit_its_rounding(family, x, scale):
    y = scale * noise(12)
    model = fit(family, x, y, n_components=1, baseline=1, positive=False)
    assert len(model.coef_) == 0
    assert_allclose(model.predict(x[:, None]), [y[x == place].mean() for place in x])
