"""Spectra that can mislead a fit come out right, or with a caveat at the place."""

import warnings

import numpy as np
import pytest
from flawed import AREA, KINDS, G, Repeat, faults, lorentzians
from lines import noise
from numpy.testing import assert_allclose
from scipy.signal import find_peaks
from scipy.stats import exponnorm

from sklearn_jointscreen import PeakFitter
from sklearn_jointscreen._continuous import tuning as moves
from sklearn_jointscreen._continuous.compiled import load_tuning
from sklearn_jointscreen._continuous.mixture import COEF
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.arguments import check_settings
from sklearn_jointscreen._continuous.peaks.audit import of_fit
from sklearn_jointscreen._continuous.peaks.choosing import baseline_under
from sklearn_jointscreen._continuous.peaks.correlation import LeftNoise
from sklearn_jointscreen._continuous.peaks.envelope import are_knees
from sklearn_jointscreen._continuous.peaks.fitting import fit_peaks
from sklearn_jointscreen._continuous.peaks.flaws import find_flaws
from sklearn_jointscreen._continuous.peaks.landmarks import find_landmarks
from sklearn_jointscreen._continuous.peaks.noise import Noise, read_noise
from sklearn_jointscreen._continuous.peaks.scope import Scope
from sklearn_jointscreen._continuous.peaks.shapes import sum_of_peaks
from sklearn_jointscreen._continuous.peaks.spectrum import make_trace, read_spectrum
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.peaks.table import describe, own_atoms
from sklearn_jointscreen._continuous.peaks.trace import main_line, prominent_among

SAMPLES = np.arange(2000.0)


def default_axis(x):
    return Axis(check_settings(PeakFitter(), x, False), x, None)


def fit_of(case):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = PeakFitter(**case.options).fit(case.x, case.y)
    assert len(caught) == (len(fit.caveats_["kind"]) > 0), [str(w.message) for w in caught]
    return fit


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.long
def test_nearly_every_draw_is_right(kind):
    cases = [KINDS[kind](np.random.default_rng(seed)) for seed in range(1000, 1008)]
    wrong = [found for case in cases if (found := faults(case, fit_of(case)))]
    assert len(wrong) <= 1, wrong


@pytest.mark.parametrize(
    "kind", ["threshold", "uneven_noise", "spike", "clipped", "rounded", "two_places", "wide_feet"]
)
def test_a_series_is_read_as_well_as_one_spectrum(kind):
    wrong = []
    for seed in range(1000, 1005):
        cases = [KINDS[kind](Repeat(seed, number)) for number in range(6)]
        y, options = np.column_stack([case.y for case in cases]), {"common": ("center", "fwhm")}
        fit = fit_of(cases[0]._replace(y=y, options=cases[0].options | options))
        wrong += faults(cases[0], fit)[:1]
    assert len(wrong) <= 1, wrong


@pytest.mark.parametrize(
    "kind", ["threshold_of_counts", "compton_edges", "scintillator", "rounded"]
)
def test_a_right_fit_with_a_step_or_with_stairs_is_judged_to_be_right(kind):
    for seed in range(4):
        fit = fit_of(KINDS[kind](np.random.default_rng(seed)))
        assert fit.reduced_chi_square_ < 1.4
        assert fit.remaining_snr_ < (16 if kind == "rounded" else 10)


@pytest.mark.parametrize(
    ("kind", "told"),
    [("giant", "n_peaks"), ("line_at_threshold", "n_peaks"), ("line_at_threshold", "peaks")],
)
def test_a_fit_that_is_told_of_the_lines_is_right_or_warns(kind, told):
    silent = []
    for seed in range(1000, 1005):
        case = KINDS[kind](np.random.default_rng(seed))
        known = {told: len(case.lines) if told == "n_peaks" else list(case.lines[:, 0])}
        fit = fit_of(case._replace(options=case.options | known))
        silent += [] if len(fit.caveats_["kind"]) else faults(case, fit)[:1]
    assert len(silent) <= 1, silent


@pytest.mark.parametrize("first", range(50, 70, 3))
def test_nothing_is_predicted_before_a_threshold(first):
    x = np.arange(4000.0)
    means = 20 + 2000 * np.exp(-x / 900) + 800 * G(x[:, None], np.arange(300, 4000, 400), 5).sum(1)
    y = np.random.default_rng(first).poisson(means * (x >= first))
    assert np.abs(PeakFitter(loss="poisson").fit(x, y).predict(x)[:first]).max() < 2


@pytest.mark.parametrize("kind", ["crowd", "band", "spike", "compton_edges", "powder"])
def test_no_tuning_number_is_delicate(kind, monkeypatch):
    own, compiled = list(vars(tuning)), list(vars(moves))
    numbers = [(tuning, name) for name in own[own.index("CLEAR") : own.index("MOST_TURNS") + 1]]
    numbers += [(moves, name) for name in compiled[compiled.index("SEEN") :]]
    case, rng = KINDS[kind](np.random.default_rng(0)), np.random.default_rng(1)
    expected = fit_of(case).peaks_
    for _ in range(3):
        try:
            with monkeypatch.context() as moved:
                for module, name in numbers:
                    value = getattr(module, name) * rng.uniform(0.9, 1.1)
                    is_count = isinstance(getattr(module, name), int)
                    moved.setattr(module, name, round(value) if is_count else value)
                load_tuning()
                found = fit_of(case).peaks_
        finally:
            load_tuning()
        assert_allclose(found["center"], expected["center"], atol=expected["fwhm"].min() / 10)
        assert (
            np.abs(found["area"] - expected["area"])
            < 0.03 * expected["area"] + expected["area_stderr"]
        ).all()


@pytest.mark.parametrize(
    ("kind", "level"), [("white", 1), ("autoregressive", 2.4), ("smoothed", 2.7)]
)
def test_the_noise_is_read_between_the_lines(kind, level):
    lines = G(SAMPLES[:, None], np.array([300, 700, 1500]), 20) @ [1000, 50, 200]
    found = read_noise(lines + noise(np.random.default_rng(0), 2000, kind), None)
    assert np.median(found.deviations) == pytest.approx(level, rel=0.3)
    assert (found.length == 1) == (kind == "white")


def test_noise_that_varies_is_followed():
    levels = np.where(SAMPLES > 1400, 5, 1)
    found = read_noise(levels * noise(np.random.default_rng(0), 2000), None).deviations
    assert_allclose([np.median(found[:1300]), np.median(found[1500:])], [1, 5], rtol=0.3)


def test_a_line_and_the_band_under_it_are_measured_apart():
    y = 100 * G(SAMPLES, 1000, 300) + 40 * G(SAMPLES, 1030, 8)
    marks = find_landmarks(y + noise(np.random.default_rng(0), 2000), Noise(np.ones(2000), 1))
    assert_allclose(marks.places, [1000, 1030], atol=30)
    assert_allclose([*marks.heights, *marks.widths], [100, 40, 300, 8], rtol=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_a_levelled_line_is_no_part_of_its_wider_neighbour(seed):
    y = lorentzians(SAMPLES, np.array([900, 1010]), np.array([100, 50]), np.array([66, 66]))[0]
    marks = find_landmarks(y + noise(np.random.default_rng(seed), 2000), Noise(np.full(2000, 2), 1))
    assert np.abs(marks.places - 900).min() < 8
    assert np.abs(marks.places - 1010).min() < 8


def test_the_tie_to_the_envelope_does_not_confirm_tails_that_are_too_short():
    """Here the errors would cover areas that are a fifth too small, so they do not count."""
    for seed in range(3):
        case = KINDS["comb"](np.random.default_rng(seed))
        assert fit_of(case).peaks_["area"].sum() == pytest.approx(case.lines[:, 2].sum(), rel=0.1)


def test_a_peak_that_only_rounds_off_a_bend_is_named():
    cases = [KINDS["roll_off"](np.random.default_rng(seed)) for seed in range(5009, 5020)]
    fits = [fit for fit in map(fit_of, cases) if len(fit.peaks_["area"]) > 5]
    assert fits, "no draw has a false peak any more"
    for fit in fits:
        assert list(fit.caveats_["kind"]) == ["bend"]
        assert fit.caveats_["x"][0] == fit.peaks_["center"][0] < 15


def test_a_top_that_rounding_has_flattened_is_not_clipped():
    y = 20 * G(SAMPLES, 1000, 200)
    assert not find_flaws(np.round(y), None, True).clipped.any()
    assert (find_flaws(np.minimum(y, 15), None, True).clipped == (y >= 15)).all()


def test_a_step_in_the_baseline_is_predicted_on_both_sides():
    y = 50 * G(SAMPLES, 1500, 10) + 200 * (SAMPLES > 600) + noise(np.random.default_rng(0), 2000)
    fit = PeakFitter().fit(SAMPLES, y)
    assert fit.baseline_.endswith("with 1 step") and len(fit.peaks_["area"]) == 1
    assert_allclose(fit.predict_baseline([-5, 600, 601, 3000]), [0, 0, 200, 200], atol=1)


def test_a_step_under_a_line_is_named_unless_shirley_takes_it():
    line = 100 * G(SAMPLES, 900, 80)
    y = line + 0.01 * line.cumsum() + noise(np.random.default_rng(0), 2000)
    with pytest.warns(UserWarning, match="steps under a line.*shirley"):
        PeakFitter().fit(SAMPLES, y)
    assert len(PeakFitter(baseline="shirley").fit(SAMPLES, y).caveats_["kind"]) == 0


@pytest.mark.filterwarnings("ignore:.*caveats_ lists")
@pytest.mark.parametrize("count", [5, 6, 9, 12, 30])
def test_a_handful_of_samples_is_fitted(count):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = np.geomspace(1e-3, 1e3, count) if seed % 2 else np.sort(rng.random(count))
        fit = PeakFitter().fit(x, 10 ** rng.uniform(0, 3, count))
        assert np.isfinite([*fit.predict(x), fit.noise_, fit.remaining_snr_]).all()


def test_cropping_leaves_the_landmarks_as_they_were():
    y = G(SAMPLES[:, None], np.array([500, 1100, 1500]), np.array([30, 70, 12])) @ [20, 60, 9]
    y += noise(np.random.default_rng(0), 2000)
    whole = find_landmarks(y, Noise(np.ones(2000), 1))
    for cut in 7, 22, 61:
        part = find_landmarks(y[cut:], Noise(np.ones(2000 - cut), 1))
        assert_allclose([part.places + cut, part.widths], [whole.places, whole.widths])


def test_cropping_leaves_the_inner_knots_where_they_were():
    y = G(SAMPLES[:, None], np.array([500, 1100, 1500]), 10) @ [200, 600, 90]
    y += 80 * np.sin(SAMPLES / 90) + noise(np.random.default_rng(0), 2000)
    inner = []
    for cut in 0, 22, 61:
        axis = default_axis(SAMPLES[cut:])
        reading = read_spectrum(axis, make_trace(axis, y[cut:], None), None)
        knots = np.array(baseline_under(reading, axis.settings).coarse.knots)
        inner.append(knots[(knots > 400) & (knots < 1800)])
    assert len(inner[0]) > 5
    for knots in inner[1:]:
        assert_allclose(knots, inner[0], atol=1)


@pytest.mark.parametrize("count", [4, 9])
@pytest.mark.parametrize("fraction", [0, 1])
@pytest.mark.parametrize(
    ("sign", "name"), [(1, "positive"), (-1, "negative"), (1, "both"), (-1, "both")]
)
def test_the_valleys_of_a_multiplet_are_not_taken_for_the_baseline(count, fraction, sign, name):
    rng = np.random.default_rng(count)
    centers, heights = 700 + 45 * np.arange(count), rng.uniform(200, 300, count)
    lorentzians = 1 / (1 + ((SAMPLES[:, None] - centers) / 15) ** 2)
    lines = (lorentzians if fraction else G(SAMPLES[:, None], centers, 30)) @ heights
    baseline = 90 * np.exp(-SAMPLES / 600)
    y = sign * (lines + baseline + noise(rng, 2000))
    fit = PeakFitter(sign=name).fit(SAMPLES, y)
    areas = 30 * heights * (np.pi / 2 if fraction else AREA)
    assert_allclose(sign * fit.peaks_["area"], areas, rtol=0.08)


def test_the_knee_of_a_roll_off_is_no_line_but_one_that_an_end_cuts_is():
    n_knees = 0
    for seed in range(10):
        x, y, truth, *_ = KINDS["roll_off"](np.random.default_rng(seed))
        marks = find_landmarks(y, Noise(np.ones(len(y)), 1))
        is_knee = are_knees(marks, y)
        n_knees += is_knee.sum()
        others = x[marks.samples[~is_knee]]
        assert (np.abs(others[:, None] - truth[:, 0]).min(axis=0) < truth[:, 1] / 2).all()
    assert n_knees > 2
    y = 500 * G(SAMPLES, 12, 16) + noise(np.random.default_rng(0), 2000)
    assert list(are_knees(find_landmarks(y, Noise(np.ones(2000), 1)), y)) == [False]


def test_the_envelope_does_not_fall_under_a_band_to_the_level_of_the_ends():
    lines = G(SAMPLES[:, None], np.array([600, 1200, 1400, 1600]), np.array([200, 15, 15, 15]))
    y = 500 * lines.sum(axis=1) - 300 * (np.exp(-SAMPLES / 60) + np.exp((SAMPLES - 2000) / 60))
    axis = default_axis(SAMPLES)
    trace = make_trace(axis, y + noise(np.random.default_rng(0), 2000), None)
    assert np.abs(read_spectrum(axis, trace, None).envelope.values[400:900]).max() * trace.unit < 20


def test_lines_on_a_wider_hump_leave_it_to_the_baseline():
    centers, hump = 850 + 30 * np.arange(9), 200 * G(SAMPLES, 1000, 1100)
    y = hump + 300 * G(SAMPLES[:, None], centers, 15).sum(axis=1)
    fit = PeakFitter().fit(SAMPLES, y + noise(np.random.default_rng(0), 2000))
    assert_allclose(fit.peaks_["area"], np.full(9, 300 * 15 * AREA), rtol=0.08)


@pytest.mark.parametrize(("height", "expected"), [(0, []), (90, [970])])
def test_a_hump_of_the_baseline_under_a_blend_is_named(height, expected):
    """The baseline is held at the truth, since a fit may as well take the hump for a band."""
    baseline = 40 * np.sin(SAMPLES / 150) + height * G(SAMPLES, 970, 170)
    y = 300 * G(SAMPLES[:, None], 850 + 30 * np.arange(9), 15).sum(axis=1) + baseline
    axis = default_axis(SAMPLES)
    trace = make_trace(axis, y + noise(np.random.default_rng(0), 2000), None)
    search = fit_peaks(Scope(axis, read_spectrum(axis, trace, None), None))[0]
    search = search.under(search.terms._replace(held=(baseline / trace.unit, search.baseline_coef)))
    search.descend()
    caveats = of_fit(search, describe(search, None, 1)[0])
    assert_allclose([caveat.x for caveat in caveats if caveat.kind == "hump"], expected, atol=20)


def test_the_baseline_does_not_dip_to_mend_the_shape_of_a_saturated_band():
    band = 1 - np.exp(-1.5 * G(SAMPLES, 1400, 200))
    y = 800 * band + G(SAMPLES[:, None], np.array([300, 450, 700]), 12) @ [500, 300, 400]
    baseline = 400 * np.exp(-SAMPLES / 100)
    fit = PeakFitter().fit(SAMPLES, y + baseline + 0.2 * noise(np.random.default_rng(0), 2000))
    assert np.abs(fit.predict_baseline(SAMPLES) - baseline)[1000:].max() < 0.01 * 800 * band.max()


def test_errors_allow_for_a_tail_that_a_blend_hides():
    x, centers = np.linspace(0, 100, 1500), np.array([40, 43.6, 47.4])
    tailing = 400 * exponnorm.pdf(x[:, None], 1, centers - 0.75, 1.05).sum(axis=1)
    even = 400 / 3 / AREA * G(x[:, None], centers, 3).sum(axis=1)
    noises = noise(np.random.default_rng(0), 1500)
    peaks = PeakFitter().fit(x, tailing + noises).peaks_
    assert np.abs(peaks["area"] - 400).max() > 40
    assert (np.abs(peaks["area"] - 400) < 2 * peaks["area_stderr"]).all()
    assert PeakFitter().fit(x, even + noises).peaks_["area_stderr"][0] < 20


@pytest.mark.filterwarnings("ignore:.*caveats_ lists")
def test_the_baseline_does_not_ring_before_a_step_under_a_line():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        line = 100 * G(SAMPLES, rng.uniform(700, 900), 120) + 50 * G(SAMPLES, 1300, 150)
        y = line + 0.003 * line.cumsum() + 0.3 * noise(rng, 2000)
        assert np.abs(PeakFitter().fit(SAMPLES, y).predict_baseline(SAMPLES[:450])).max() < 2


def test_a_penalised_baseline_is_the_optimum_of_its_normal_equations():
    rng = np.random.default_rng(0)
    y = 50 * G(SAMPLES, 900, 20) + 30 * np.sin(SAMPLES / 150) + noise(rng, 2000)
    axis = default_axis(SAMPLES)
    reading = read_spectrum(axis, make_trace(axis, y, None), None)
    search = fit_peaks(Scope(axis, reading, None))[0]
    spline, weights = search.terms.baseline, search.stage.samples.weights / search.unit_variance
    columns = spline.splines(SAMPLES).toarray()
    peaks = sum_of_peaks(axis.settings.shape.family, SAMPLES, own_atoms(search))
    penalty, rest = spline.price
    coef = np.linalg.solve(
        columns.T * weights @ columns + penalty,
        columns.T @ (weights * (search.y - peaks)) + penalty @ rest,
    )
    assert_allclose(search.level, columns @ coef, atol=0.05 / reading.trace.unit)


def test_the_main_line_is_the_most_prominent_maximum():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        y = np.round(rng.normal(rng.uniform(-0.3, 0.3), size=200).cumsum(), seed % 3)
        tops, facts = find_peaks(y, prominence=0)
        assert main_line(y) == tops[facts["prominences"].argmax()]


def test_a_strong_line_that_the_search_has_dropped_is_put_back():
    y = 500 * G(SAMPLES, 600, 20) + 300 * G(SAMPLES, 1400, 20)
    y += noise(np.random.default_rng(0), 2000)
    axis = default_axis(SAMPLES)
    reading = read_spectrum(axis, make_trace(axis, y, None), None)
    search = fit_peaks(Scope(axis, reading, None))[0]
    search = search.under(search.terms, search.fit.rows[:1])
    assert search.fit.size == 1
    search._restore_lines()
    assert_allclose(np.sort(search.parameters["center"]), [600, 1400], atol=0.1)


@pytest.mark.parametrize("bend", [0, 60])
def test_errors_cover_the_areas_of_lines_with_short_tails(bend):
    x, rng = np.linspace(0, 100, 1500), np.random.default_rng(0)
    lines = 30 * (1 + 0.414 * (x[:, None] - [20, 50, 70]) ** 2) ** -2
    y = (lines.sum(axis=1) + bend * np.exp(-x / 20))[:, None] + rng.normal(size=(1500, 10))
    peaks = PeakFitter().fit(x, y).peaks_
    off = peaks["area"] - lines[:, 1].sum() * (x[1] - x[0])
    assert np.mean(np.abs(off) < 2 * peaks["area_stderr"]) > 0.8
    assert np.median(peaks["area_stderr"] / peaks["area"]) < 0.12


def test_a_line_that_has_left_part_of_its_area_in_the_residual_is_named():
    y = 1000 * G(SAMPLES, 700, 20) + noise(np.random.default_rng(0), 2000)
    axis = default_axis(SAMPLES)
    search = fit_peaks(Scope(axis, read_spectrum(axis, make_trace(axis, y, None), None), None))[0]
    assert of_fit(search, describe(search, None, 1.0)[0]) == []
    rows = search.fit.rows
    rows[:, COEF] *= 0.9
    search.fit.start(rows, 0)
    (caveat,) = of_fit(search, describe(search, None, 1.0)[0])
    assert caveat.kind == "misfit" and abs(caveat.x - 700) < 2


def test_no_prominent_maximum_is_dropped_and_few_others_are_left():
    for seed in range(50):
        y = np.round(np.random.default_rng(seed).normal(size=500).cumsum(), 1 + seed % 2 * 9)
        left = prominent_among(y, find_peaks(y)[0], 4)
        assert set(find_peaks(y, prominence=4)[0]) <= set(left) and len(left) < 30


def test_a_step_keeps_its_place_when_the_search_is_in_bins():
    for seed in range(6):
        case = KINDS["scintillator"](np.random.default_rng(seed + 8))
        first = np.flatnonzero(case.y)[0]
        baseline = fit_of(case).predict_baseline(case.x)
        assert np.abs(baseline[:first]).max() < 0.05 * case.y[first] < baseline[first] / 10


def test_a_slow_drift_does_not_raise_the_price_of_a_narrow_peak():
    values = noise(np.random.default_rng(0), 2000) + 0.4 * np.sin(SAMPLES / 300)
    left = LeftNoise(values, np.zeros(2000), 4, 0, 100)
    assert left.for_prices[0] < 1.5 * left.variances[0]


def test_a_maximum_far_under_the_lines_needs_no_caveat_but_a_lone_one_does():
    for heights, n_caveats in ([2000, 2000, 2000, 15], 0), ([2000, 0, 0, 15], 1):
        y = G(SAMPLES[:, None], np.array([200, 500, 800, 1700]), 20) @ heights
        y += noise(np.random.default_rng(0), 2000)
        axis = default_axis(SAMPLES)
        reading = read_spectrum(axis, make_trace(axis, y, None), None)
        search = fit_peaks(Scope(axis, reading, None))[0]
        search = search.under(search.terms, search.fit.rows[search.parameters["center"] < 1000])
        kinds = [caveat.kind for caveat in of_fit(search, describe(search, None, 1.0)[0])]
        assert kinds.count("missed") == n_caveats
