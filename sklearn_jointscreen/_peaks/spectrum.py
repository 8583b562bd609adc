"""The whole fit of one spectrum, from its values to its rows of the table."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._checks import refuse
from sklearn_jointscreen._continuous.mixture import POINT
from sklearn_jointscreen._peaks.baselines import Baseline, Shirley
from sklearn_jointscreen._peaks.binning import search_in_bins
from sklearn_jointscreen._peaks.leftover import points_the_other_way, remaining_snr
from sklearn_jointscreen._peaks.search import PeakSearch
from sklearn_jointscreen._peaks.shapes import Parameters, sum_of_peaks
from sklearn_jointscreen._peaks.sharing import Sharing
from sklearn_jointscreen._peaks.stage import Stage, make_stages
from sklearn_jointscreen._peaks.table import describe, own_parameters

FEWEST_SAMPLES = 5


class Spectrum(NamedTuple):
    """What is kept of one fit. Its peaks are in the order of their centres."""

    peaks: Parameters
    atoms: Parameters  # "coef" and the family's own parameters, from which predictions are made
    baseline: int  # its place among the settings' baselines
    baseline_coef: Floats
    noise: float
    remaining_snr: float
    caveats: frozenset[str]  # keys of ``advice.CAVEATS``, or parameters at the end of a range


class Found(NamedTuple):
    """A finished search, whose y is the spectrum over ``unit``."""

    search: PeakSearch
    place: int  # that of its baseline, among the settings' baselines
    unit: float
    caveats: set[str]


def fit_spectrum(stages: list[Stage], y: Floats, weights: Floats | None = None) -> Spectrum:
    """Fit y, on the shared stages unless it has missing values or ``weights`` of its own."""
    stages = own_stages(stages, y, weights)
    return report(*find_peaks(stages, y, unit_of(stages[0], y)))


def own_stages(stages: list[Stage], y: Floats, weights: Floats | None) -> list[Stage]:
    """Return the shared stages, or new ones if this spectrum has gaps or weights of its own."""
    if (missing := np.isnan(y)).any():
        weights = stages[0].weights if weights is None else weights
        weights = ~missing * (1.0 if weights is None else weights)
    if weights is not None:
        stages = make_stages(stages[0].settings, stages[0].x, weights)
    _check_size(stages[0])
    return stages


def unit_of(stage: Stage, y: Floats) -> float:
    """Return the power of two that gives y a range of about 1, and makes its peaks point up."""
    y = y[stage.samples.kept]
    if not np.abs(y).max() < 1e150:
        refuse(y, "y")
    size = np.ptp(y) if stage.baseline.has_constant else np.abs(y).max()
    return float(np.ldexp(-1.0 if stage.settings.sign == "negative" else 1.0, np.frexp(size)[1]))


def find_peaks(stages: list[Stage], y: Floats, unit: float) -> Found:
    """Search y, in multiples of ``unit``, for its peaks and its baseline."""
    y = y[stages[0].samples.kept] / unit
    if isinstance(stages[0].baseline, Shirley):
        search, caveats = _fit_on_shirley(stages[0], y)
        return Found(search, 0, unit, caveats)
    search = search_in_bins(stages, y)
    _meet_constraints(search)
    return Found(search, stages.index(search.stage), unit, set())


def _check_size(stage: Stage) -> None:
    check_enough_samples(stage.x if stage.weights is None else stage.x[stage.weights > 0])
    n_peaks, n_terms = stage.settings.n_peaks or 0, len(stage.samples.basis)
    if stage.samples.n - n_terms <= max(2 * n_peaks, 1):
        raise ValueError(
            f"n_samples={stage.samples.n} is too few for a baseline of {n_terms} terms"
            + (f" and n_peaks={n_peaks}." if n_peaks else ".")
        )


def check_enough_samples(x: Floats) -> None:
    if len(x) < FEWEST_SAMPLES:
        raise ValueError(
            f"A spectrum needs {FEWEST_SAMPLES} samples that are not NaN and have a weight, got "
            f"n_samples = {len(x)}."
        )
    if x.min() == x.max():
        raise ValueError(f"All the samples are at x = {x[0]:g}, so they show no peak.")


def _meet_constraints(search: PeakSearch) -> None:
    """Go from the peaks that were found freely to ``n_peaks`` of them, with ``shared`` values."""
    count = search.settings.n_peaks
    if count:
        search.keep_count(count)
    if search.settings.shared:
        sharing = Sharing(search)
        for _ in range(tuning.SHARING_TURNS):
            sharing.fit()
            before = search.fit.size, search.fit.squares
            if count:
                search.keep_count(count)
            else:
                search.tidy()
                search.descend()
            if before[0] == search.fit.size and search.fit.squares > before[1] * (1 - 1e-3):
                break
        sharing.fit()
    search.converge()


def _fit_on_shirley(stage: Stage, y: Floats) -> tuple[PeakSearch, set[str]]:
    """Fit the peaks on the integral of the last ones, until that no longer changes; add any caveat.

    The first is that of Shirley's own iteration on the data, between the levels of their ends.
    """
    settings, x, baseline = stage.settings, stage.samples.X[:, 0], stage.baseline
    assert isinstance(baseline, Shirley)
    n_end = max(1, len(y) // 20)
    first, last, rows = y[:n_end].mean(), y[-n_end:].mean(), None
    above = y - np.interp(x, x[[0, -1]], [first, last])
    for _ in range(tuning.SHIRLEY_TURNS):
        peaks = np.interp(baseline.grid, x, above if settings.sign == "both" else above.clip(0))
        above = y - first - (last - first) * replace(baseline, peaks=peaks).columns(x)[:, 0]
    for turn in range(tuning.SHIRLEY_TURNS):
        step: Baseline = replace(baseline, peaks=peaks)
        search = PeakSearch(Stage(settings, stage.x, stage.weights, step), y, rows)
        if turn < tuning.SHIRLEY_SEARCHES:
            search.tidy()
            search.descend()
            _meet_constraints(search)
            peaks_left = search.peaks_left
        else:
            search.peaks_left = peaks_left
            Sharing(search).fit()
            search.converge()
        coef, parameters = own_parameters(search)
        peaks = sum_of_peaks(settings.shape.family, baseline.grid, parameters | {"coef": coef})
        change = replace(baseline, peaks=peaks).columns(x) - step.columns(x)
        if turn and np.abs(change).max() < 1e-7:
            break
        rows = search.fit.rows
    return search, {"shirley"} if np.abs(change).max() > 1e-3 else set()


def report(search: PeakSearch, place: int, unit: float, caveats: set[str]) -> Spectrum:
    fit, settings = search.fit, search.settings
    peaks = describe(search, Sharing(search).covariances() if settings.shared else 0.0, unit)
    coef, parameters = own_parameters(search)
    order = np.argsort(peaks["center"], kind="stable")
    caveats |= search.ranges.pinned(fit.rows[:, POINT])
    if search.peaks_left and not settings.n_peaks:
        caveats.add("peaks left")
    if fit.size < (settings.n_peaks or 0):
        caveats.add("too few")
    if points_the_other_way(search):
        caveats.add("other sign")
    if settings.shape.has_two_widths:
        least, most, _ = settings.fwhm
        if ((peaks["fwhm"] < least) | (peaks["fwhm"] > most)).any():
            caveats.add("fwhm")
    return Spectrum(
        {name: column[order] for name, column in peaks.items()},
        {name: column[order] for name, column in (parameters | {"coef": coef * unit}).items()},
        place,
        unit * search.stage.samples.fit_baseline(search.y, fit.in_baseline()),
        abs(unit) * float(np.sqrt(search.noise.variance)),
        remaining_snr(search),
        frozenset(caveats),
    )
