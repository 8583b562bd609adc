"""Peaks that the user names, against SciPy's and lmfit's fits from the truth."""

import warnings

import lines
import numpy as np
import pytest
from known import Doublets, line, optimum
from numpy.testing import assert_allclose
from scipy.integrate import quad
from sklearn.base import clone

from sklearn_jointscreen import Peak, PeakFitter, Tied
from sklearn_jointscreen.families import Family, Gaussian, Multiplet

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # a right fit is silent
X = np.linspace(0, 100, 500)
NOISE = np.random.default_rng(0).standard_normal(500)
THREE = line(X, 20, 3, 150) + line(X, 50, 4, 240) + line(X, 54, 4, 120) + 5 + NOISE


def columns(table, suffix=""):
    return np.column_stack([table[key + suffix] for key in ("center", "fwhm", "area")])


@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
@pytest.mark.parametrize("baseline", [1, "shirley"])
def test_tied_doublets_have_the_optimum_and_the_covariance_of_scipy(baseline, loss, seed):
    case = Doublets.draw(rng := np.random.default_rng(seed))
    mean, weights = case.curve(case.start(), baseline), rng.uniform(0.8, 1.2, 500)
    y = 1.0 * rng.poisson(mean) if loss == "poisson" else mean + NOISE / np.sqrt(weights)
    best, covariance, cost = optimum(
        lambda values: case.curve(values, baseline), case.start(), y, loss, weights
    )
    fit = PeakFitter("gaussian", peaks=case.peaks(), baseline=baseline, loss=loss)
    table, errors = fit.fit(X, y, weights).peaks_, np.sqrt(np.diag(covariance))[:9]
    assert table["name"].tolist() == ["a0", "b0", "a1", "b1", "a2", "b2"]
    assert (np.abs(columns(table)[::2].ravel() - best[:9]) < 0.05 * errors).all()
    assert_allclose(
        columns(table)[1::2], columns(table)[::2] * [1, 1, 0.5] + [case.splitting, 0, 0]
    )
    assert_allclose(columns(table, "_stderr")[1::2], columns(table, "_stderr")[::2] * [1, 1, 0.5])
    assert_allclose(fit.predict(X), case.curve(best, baseline), atol=0.02)

    names, ours = fit.covariance()
    chosen = [names.index((f"a{k}", key)) for k in range(3) for key in ("center", "fwhm", "area")]
    scales = np.outer(errors, errors)
    assert_allclose(ours[np.ix_(chosen, chosen)] / scales, covariance[:9, :9] / scales, atol=0.2)
    first = cost if loss == "poisson" else 500 * np.log(cost / 500)
    assert fit.bic_ == pytest.approx(first + 11 * np.log(500), abs=0.01)
    squares = weights @ ((y - fit.predict(X)) ** 2 / (fit.predict(X) if loss == "poisson" else 1))
    assert fit.reduced_chi_square_ == pytest.approx(squares / 489)


def test_the_report_is_that_of_lmfit():
    models = pytest.importorskip("lmfit.models")
    y, weights = line(X, 40, 6, 300, 0.4) + line(X, 47, 6, 150, 0.4) + 3 + NOISE, np.full(500, 0.5)
    model = models.PseudoVoigtModel(prefix="a") + models.PseudoVoigtModel(prefix="b")
    model += models.ConstantModel()
    start = model.make_params(acenter=40, asigma=3, aamplitude=300, bcenter=47, bamplitude=150, c=3)
    start["bsigma"].set(expr="asigma")
    start["bfraction"].set(expr="afraction")
    theirs = model.fit(y, start, x=X, weights=np.sqrt(weights))
    peaks = [Peak("a", near=39), Peak("b", near=48, fwhm=Tied("a"), fraction=Tied("a"))]
    fit = PeakFitter("pseudo-voigt", peaks=peaks, baseline=0).fit(X, y, weights)
    for key, its in ("center", "center"), ("fwhm", "fwhm"), ("area", "amplitude"):
        wanted = [theirs.params[name + its] for name in "ab"]
        assert_allclose(fit.peaks_[key], [own.value for own in wanted], rtol=1e-4)
        assert_allclose(fit.peaks_[f"{key}_stderr"], [own.stderr for own in wanted], rtol=0.01)
    assert (fit.reduced_chi_square_, fit.bic_) == pytest.approx((theirs.redchi, theirs.bic))


SHAPES = {
    "gaussian": (lines.gaussian, {}),
    "lorentzian": (lines.lorentzian, {}),
    "pseudo-voigt": (lines.pseudo_voigt, {"fraction": 0.4}),
    "split": (lines.split, {"fraction": 0.4, "asymmetry": 0.3}),
    "voigt": (lines.voigt, {"gamma": 1.5}),
    "emg": (lines.emg, {"tailing": 1.5}),
    "pearson": (lines.pearson, {"exponent": 2.0}),
    "doniach": (lines.doniach, {"asymmetry": -0.2}),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("given", ["nothing", "fwhm", "own", "both", "width"])
def test_each_shape_is_found_beside_another_whatever_is_given_of_it(shape, given):
    formula, own = SHAPES[shape]

    def curve(x):
        return 100 * formula(x, 40.0, 2.0, **own)

    fwhm = lines.measured(curve, 40, 2)[2]
    reach = 10 * fwhm if shape == "doniach" else np.inf
    area = quad(curve, 40 - reach, 40)[0] + quad(curve, 40, 40 + reach)[0]
    rules = {
        "fwhm": {"fwhm": fwhm},
        "own": own,
        "both": {"fwhm": fwhm, **own},
        "width": {"width": 2},
    }
    peaks = [Peak("other", near=71), Peak("own", near=41, shape=shape, **rules.get(given, {}))]
    y = curve(X) + line(X, 70, 3, 90) + 0.001 * NOISE
    fit = PeakFitter("gaussian", peaks=peaks, baseline=0).fit(X, y)
    found = [fit.peaks_[key][1] for key in ("center", "height", "fwhm", "area", "width", *own)]
    assert_allclose(found, [40, 100, fwhm, area, 2, *own.values()], rtol=5e-4)
    assert all(np.isnan(fit.peaks_[key][0]) for key in own)
    assert all(fit.peaks_[f"{key}_stderr"][1] == 0 for key in rules.get(given, {}))
    assert_allclose(fit.predict_components(X)[:, 1], curve(X), atol=0.003)


def test_a_doniach_line_with_no_tail_fits_as_well_as_a_lorentzian():
    y = line(X, 30, 4, 900, 0.5) + line(X, 50, 4, 900, 0.5) + NOISE
    fits = [PeakFitter(s, peaks=[30, 50], baseline=0).fit(X, y) for s in ("doniach", "lorentzian")]
    ours, plain = (np.sum((y - fit.predict(X)) ** 2) for fit in fits)
    assert ours < plain + 0.01


def bump(X, center, spread):
    return 1 / np.cosh((X - center) / spread)


def test_a_multiplet_and_a_family_of_ones_own_take_part():
    own = Family(bump, {"center": (0, 100), "spread": (0.5, 10, "log")})
    peaks = [
        Peak("pair", near=21, shape=Multiplet(Gaussian(), [0, 12], [1, 0.5])),
        Peak("own", near=69, area=Tied("pair", factor=2), shape=own),
    ]
    y = line(X, 20, 3, 100) + line(X, 32, 3, 50) + 300 / (2 * np.pi) * bump(X, 70, 2) + NOISE / 100
    table = PeakFitter(peaks=peaks, baseline=0).fit(X, y).peaks_
    assert_allclose(
        [*table["center"], *table["area"], table["spread"][1]], [20, 70, 150, 300, 2], 1e-3
    )


@pytest.mark.parametrize(
    "peaks",
    [
        [22, 48.5, 56],
        np.array([17.0, 51.5, 53.0]),
        [Peak("a"), Peak("b"), Peak("c")],
        [Peak("a", center=(0, 30)), Peak("b", center=(45, 52)), Peak("c", center=(52, np.inf))],
        [
            Peak("a", center=Tied("b", factor=0.4)),
            Peak("b", center=Tied("c", offset=-4), area=Tied("c", factor=3, offset=-120)),
            Peak("c", area=(0, np.inf)),
        ],
    ],
    ids=["hints", "poor hints", "names", "ranges", "a chain"],
)
@pytest.mark.parametrize("sign", ["positive", "negative"])
def test_no_start_is_needed(peaks, sign):
    if sign == "negative" and isinstance(peaks[0], Peak) and peaks[-1].area:
        peaks = [peaks[0], Peak("b", center=peaks[1].center), Peak("c", area=(-200, -1))]
    flip = -1 if sign == "negative" else 1
    table = PeakFitter("gaussian", peaks=peaks, sign=sign).fit(X, flip * THREE).peaks_
    off = np.abs(columns(table) - [[20, 3, flip * 150], [50, 4, flip * 240], [54, 4, flip * 120]])
    assert (off < 3.5 * columns(table, "_stderr")).all() and (off < [0.3, 0.5, 15]).all()


@pytest.mark.parametrize("place", [80, 23])
def test_an_absent_peak_has_an_area_near_zero_and_an_honest_error(place):
    y = line(X, 20, 3, 150)[:, None] + np.random.default_rng(1).standard_normal((500, 25))
    with warnings.catch_warnings():
        # By chance the absent peak takes half of the line beside it in one spectrum.
        warnings.filterwarnings("ignore", "A peak has left its hint .* in 1 of")
        table = PeakFitter("gaussian", peaks=[20, place], baseline=0).fit(X, y).peaks_
    areas, errors = table["area"][1::2], table["area_stderr"][1::2]
    assert np.mean(areas < 2 * errors) > 0.85 and np.median(errors) < 2 and np.median(areas) < 1
    assert np.mean(np.isinf(table["center_stderr"][1::2])) > 0.85
    assert_allclose(np.median(table["area"][::2]), 150, rtol=0.01)


@pytest.mark.parametrize("n_peaks", ["auto", 3])
def test_the_search_goes_on_to_the_peaks_that_were_not_named(n_peaks):
    table = PeakFitter("gaussian", n_peaks, peaks=[Peak("a", center=54)]).fit(X, THREE).peaks_
    assert table["name"].tolist() == ["a", "found 0", "found 1"]
    assert_allclose(columns(table), [[54, 4, 120], [20, 3, 150], [50, 4, 240]], rtol=0.05)


def test_a_line_that_was_not_named_is_reported_and_does_not_drag_the_baseline():
    with pytest.warns(UserWarning, match="none of the named peaks.* at x = (19.9|20.0)[0-9]*[.] "):
        fit = PeakFitter("gaussian", peaks=[50, 54]).fit(X, THREE + line(X, 20, 3, 3000))
    assert_allclose(fit.peaks_["area"], [240, 120], atol=10)
    assert_allclose(fit.predict_baseline(X), 5, atol=0.3)
    assert fit.reduced_chi_square_ > 100 and fit.remaining_snr_ > 5


def test_a_peak_does_not_leave_its_line_for_a_larger_one():
    y = line(X, 40, 6, 100) + line(X, 54, 6, 2000) + NOISE
    with pytest.warns(UserWarning, match="none of the named peaks"):
        assert abs(PeakFitter(peaks=[40], baseline=0).fit(X, y).peaks_["center"][0] - 40) < 7


@pytest.mark.parametrize("seed", range(6))
def test_a_hump_under_a_named_line_goes_to_the_baseline(seed):
    rng = np.random.default_rng(seed)
    places, areas = rng.uniform(-5, 5, 3) + np.array([25, 50, 75]), rng.uniform(40, 300, 3)
    hump = rng.uniform(100, 300) * np.exp(-(((X - rng.uniform(45, 55)) / rng.uniform(12, 20)) ** 2))
    y = line(X[:, None], places, 2.5, areas).sum(axis=1) + hump + rng.standard_normal(500)
    table = PeakFitter("gaussian", peaks=places).fit(X, y).peaks_
    assert (np.abs(table["area"] - areas) < np.minimum(4 * table["area_stderr"], 15)).all()


def test_the_errors_allow_for_a_curve_that_was_chosen():
    rng, scores = np.random.default_rng(0), []
    for _ in range(15):
        places, areas = rng.uniform(-8, 8, 3) + np.array([25, 50, 75]), rng.uniform(60, 500, 3)
        y = line(X[:, None], places, 2.5, areas, 0.3).sum(axis=1) + rng.standard_normal(500)
        y += rng.uniform(20, 300) * np.exp(-X / rng.uniform(10, 40))
        table = PeakFitter(peaks=places).fit(X, y).peaks_
        scores.append((table["area"] - areas) / table["area_stderr"])
    assert np.mean(np.abs(scores) < 2) > 0.88


def test_a_range_that_holds_a_peak_back_is_reported():
    with pytest.warns(UserWarning, match="edge of a range.*'fwhm'"):
        fit = PeakFitter("gaussian", peaks=[Peak("a", near=20, fwhm=(1, 2.8)), 50, 54]).fit(
            X, THREE
        )
    assert fit.peaks_["fwhm"][0] == 2.8


def test_auto_gives_a_tied_width_the_same_form_and_splits_where_that_pays():
    y = 80 * lines.split(X, np.array([[20], [50], [80]]), 2, 0.3, np.array([[0.3], [0.3], [0]]))
    peaks = [Peak("a", near=20), Peak("b", near=50, fwhm=Tied("a")), Peak("c", near=80)]
    table = PeakFitter(peaks=peaks).fit(X, y.sum(axis=0) + NOISE).peaks_
    assert table["fraction"][0] == table["fraction"][1] != table["fraction"][2]
    assert_allclose(table["asymmetry"], [0.3, 0.3, 0], atol=0.03)
    assert table["asymmetry_stderr"][2] == 0


def test_a_shared_width_keeps_the_rule_of_each_peak():
    peaks = [20, Peak("a", near=50, fwhm=3.7), 54]
    fit = PeakFitter("gaussian", peaks=peaks, shared="fwhm", shape_error=0.2).fit(X, THREE)
    assert fit.peaks_["fwhm"].tolist() == [3.7] * 3


@pytest.mark.parametrize("peaks", [None, [50]])
def test_a_spline_under_an_endless_tail_is_reported(peaks):
    y = 100 * lines.doniach(X, 50, 2, 0.15) + 80 * np.exp(-X / 12) + NOISE
    with pytest.warns(UserWarning, match="cannot be told from the tails"):
        PeakFitter("doniach", peaks=peaks).fit(X, y)


def test_a_spike_is_left_out():
    with pytest.warns(UserWarning, match="A spike was left out"):
        fit = PeakFitter("gaussian", peaks=[20, 50, 54]).fit(X, THREE + 1e4 * (X[400] == X))
    assert np.flatnonzero(fit.ignored_).tolist() == [400] and fit.reduced_chi_square_ < 1.2


@pytest.mark.parametrize(("shift", "step", "scale"), [(1.7e9, 2**-10, 1), (0, -1e-9, 1e-100)])
def test_the_units_and_the_order_do_not_matter(shift, step, scale):
    x, places = np.arange(500.0), np.array([100, 250, 270])
    plain = PeakFitter("gaussian", peaks=places, baseline=0).fit(x, THREE).peaks_
    peaks = [Peak(str(place), near=shift + step * place) for place in places]
    table = (
        PeakFitter("gaussian", peaks=peaks, baseline=0).fit(shift + step * x, scale * THREE).peaks_
    )
    for key in "area", "area_stderr":
        assert_allclose(table[key] / abs(step) / scale, plain[key], rtol=2e-3)


@pytest.mark.parametrize("kind", ["white", "smoothed"])
@pytest.mark.long
def test_two_standard_errors_cover_the_truth(kind):
    case = Doublets.draw(rng := np.random.default_rng(1))
    y = case.curve(case.start(), 1)[:, None] + lines.noise(rng, (500, 40), kind)
    table = PeakFitter("gaussian", peaks=case.peaks(), baseline=1).fit(X, y).peaks_
    off = np.abs(columns(table)[::2] - np.tile(case.truth, (40, 1)))
    assert 0.9 < np.mean(off < 2 * columns(table, "_stderr")[::2]) < 0.995


@pytest.mark.parametrize(
    ("peaks", "message"),
    [
        ([Peak("a", fwhm=Tied("b"))], "Peak 'a' ties its fwhm to 'b', which is not among"),
        (
            [Peak("a", area=Tied("b")), Peak("b", area=Tied("a"))],
            "loop, from Peak 'a' to 'b' to 'a'",
        ),
        ([Peak("a", center=Tied("a", offset=1))], "loop, from Peak 'a' to 'a'"),
        ([Peak("a"), Peak("a")], "Peak 'a' is named twice"),
        ([20, 120], "Peak '120' lies at 120, outside x"),
        ([Peak("a", center=(101, 110))], "Peak 'a' lies at 101 to 110, outside x"),
        (
            [Peak("a", center=90), Peak("b", center=Tied("a", offset=20))],
            "Peak 'b' lies at 110, outside",
        ),
        (
            [Peak("a", near=90), Peak("b", center=Tied("a", offset=50))],
            "Peak 'b' lies at 140, outside",
        ),
        ([Peak("a"), Peak("b", area=Tied("a", factor=-1))], "Peak 'b' leaves its area"),
        ([Peak("a", gamma=1)], "Peak 'a' has no parameter 'gamma'"),
        ([Peak("a", fraction=Tied("b")), Peak("b", shape="gaussian")], "'b', whose shape has no"),
        ([Peak("a", fraction=2)], "fraction of Peak 'a' must lie between 0 and 1"),
        ([Peak("a", fraction=(0, 2))], "fraction of Peak 'a' must lie between 0 and 1"),
        ([Peak("a", fwhm=0)], "fwhm of Peak 'a' must lie between"),
        ([Peak("a", fwhm=3, width=1)], "Peak 'a' has both"),
        ([Peak("a", area=-3)], "area of Peak 'a' has the wrong sign"),
        ([Peak("a", shape="gauss")], "Peak 'a': shape must be one of"),
        ([Peak("a", near=(1, 2))], "Peak 'a' needs a finite number as near"),
        ([Peak("a", near=70, center=(10, 30))], "Peak 'a' is near 70, but"),
        ([Peak("a", fwhm="wide")], "'fwhm' in Peak 'a'"),
        (
            [Peak("a"), Peak("b", fwhm=Tied("a", factor=0))],
            "Peak 'b' ties its fwhm by a factor of 0",
        ),
        ([Peak(20.0)], "must be a string"),
        (["a"], "must be a place or a Peak"),
        (20, "peaks must be a list"),
        ([], "peaks is empty"),
    ],
)
def test_a_bad_peak_is_named(peaks, message):
    with pytest.raises((TypeError, ValueError), match=message):
        PeakFitter(peaks=peaks).fit(X, np.column_stack([np.nan * X, THREE]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_peaks": 1}, "n_peaks=1 is fewer than the 2 peaks"),
        ({"n_peaks": "all"}, "n_peaks must be one of 'auto'"),
        ({"common": "height"}, "common has 'height'"),
        ({"center": (0, 40)}, "Peak '50' is near 50, but its center must lie from 0 to 40"),
        ({"common": True}, "common must be names"),
        ({"shared": "gamma"}, "shared has 'gamma'"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        PeakFitter(peaks=[20, 50], **options).fit(X, THREE)


def test_peaks_are_cloned_and_compared():
    fitter = PeakFitter(peaks=[Peak("a", near=1), Peak("b", gamma=Tied("a", factor=2))])
    assert clone(fitter).peaks == fitter.peaks != [Peak("a", near=1), Peak("b", gamma=Tied("a"))]


def test_a_peak_that_leaves_its_hint_to_mend_another_line_is_named():
    y = line(X, 40, 4, 2000) + line(X, 41, 9, 1500) + line(X, 47, 3, 30) + NOISE
    with pytest.warns(UserWarning, match="left its hint.*'satellite'"):
        fit = PeakFitter("gaussian", peaks=[40, Peak("satellite", near=46)], baseline=0).fit(X, y)
    assert fit.caveats_["x"][fit.caveats_["kind"] == "strayed"] == pytest.approx([41], abs=1)
