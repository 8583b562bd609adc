"""The fit of named peaks to one spectrum, from its reading to its optimum."""

from collections.abc import Iterator
from math import log
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Bent, Polynomial, Spline
from sklearn_jointscreen._continuous.peaks.choosing import FittedLines, baseline_under, widest_peaks
from sklearn_jointscreen._continuous.peaks.fitting import fit_peaks
from sklearn_jointscreen._continuous.peaks.goodness import variances_between
from sklearn_jointscreen._continuous.peaks.landmarks import means_over
from sklearn_jointscreen._continuous.peaks.named import moves, others
from sklearn_jointscreen._continuous.peaks.named.forms import SIZE, LineForm
from sklearn_jointscreen._continuous.peaks.named.grounds import looser_ground, richer_ground
from sklearn_jointscreen._continuous.peaks.named.joint import Joint
from sklearn_jointscreen._continuous.peaks.named.layout import Layout
from sklearn_jointscreen._continuous.peaks.named.left import Left
from sklearn_jointscreen._continuous.peaks.named.losses import Deviance, Squares
from sklearn_jointscreen._continuous.peaks.named.model import Ground
from sklearn_jointscreen._continuous.peaks.named.starts import (
    Marks,
    Start,
    hints_of,
    sorted_if_alike,
    start_on,
)
from sklearn_jointscreen._continuous.peaks.named.wishes import Request
from sklearn_jointscreen._continuous.peaks.noise import read_noise
from sklearn_jointscreen._continuous.peaks.reading import errors_of_shape
from sklearn_jointscreen._continuous.peaks.scope import Scope
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.shapes import make_shape
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.peaks.table import own_atoms
from sklearn_jointscreen._continuous.peaks.trace import middle
from sklearn_jointscreen._continuous.peaks.tuning import FAR_WIDER, FLANK
from sklearn_jointscreen._continuous.tuning import SMALL_GROUP
from sklearn_jointscreen._types import Floats, Mask


class Outcome(NamedTuple):
    left: Left
    unnamed: Floats  # the places of the clear lines that no peak was named for
    doubts: Floats  # how far those may pull a chosen baseline, at each sample of the axis
    deviations: Floats  # of the noise, at the same samples


class NamedFit:
    """Works on all the samples of the axis, and gives no weight to those that the trace lacks."""

    def __init__(self, scope: Scope, request: Request, n_summed: int = 1) -> None:
        """If y is the sum of some spectra, the areas that the user gave are those of their mean."""
        self.scope, self.request, self.settings = scope, request, scope.settings
        self.axis, self.reading, trace = scope.axis, scope.reading, scope.reading.trace
        self.ranks = np.argsort(self.axis.order)[trace.places]
        is_signed = self.settings.sign == "both"
        self.layout = Layout(request.wishes, request, trace.unit / n_summed, is_signed)
        self.span, self.hints = float(trace.x[-1] - trace.x[0]), hints_of(self.layout)
        self.is_chosen = isinstance(self.settings.baseline, str)
        self.deviations, self.doubts = self.reading.noise.deviations, np.zeros(len(trace.x))
        self.ground = self._ground(None)
        self.unnamed = np.empty(0)

    def run(self) -> Outcome:
        left, homes = self._first_fit()
        left = self._with_even_noise(left)
        if self.request.form is None:
            left = self._beside_unnamed_lines(left)
        # Among many found peaks a refit is dear, and the search has chosen the baseline for them.
        if self.is_chosen and left.joint.layout.n_peaks <= len(self.hints) + SMALL_GROUP:
            left = self._with_more_bends(self._on_the_best_baseline(left))
            if (ground := looser_ground(left, self.axis)) is not None:
                left = self._refitted(left, ground)
        if self.request.form is not None:
            left = others.grown(others.pruned(left, self.settings), self.settings)
        left = moves.with_asymmetries(left, self.settings)
        n_named = len(self.layout.root)
        homes = np.column_stack([homes[:, :n_named], left.joint.slots[:, n_named:]])
        left = moves.with_absent_peaks_held(left, homes, self.settings)
        deviations = np.interp(self.ground.x, self.reading.trace.x, self.deviations)
        doubts = self._on_axis(self.doubts)[0]
        return Outcome(left, still_seen(self.unnamed, doubts, left), doubts, deviations)

    def _on_axis(self, values: Floats) -> Floats:
        row = np.zeros((1, len(self.axis.x)))
        row[0, self.ranks] = values
        return row

    def _loss(self) -> Squares:
        scope, trace, noise = self.scope, self.reading.trace, self.reading.noise
        y, one = self._on_axis(trace.y), np.ones(1)
        trust = 1 / (1 + (self.doubts / self.deviations) ** 2)
        if scope.counting is None:
            return Squares(y, self._on_axis(trust / self.deviations**2), one, one * noise.most)
        weights = self._on_axis(trust if trace.weights is None else trust * trace.weights)
        most = noise.most * middle(noise.deviations / scope.counted) ** 2
        return Deviance(y, weights, one, one * most, scope.counting, scope.is_noise_known)

    def _ground(self, peaks: Floats | None) -> Ground:
        """A chosen spline has few knots and pays nothing, since a joint fit has no penalty."""
        fitted = None if peaks is None else FittedLines(peaks)
        baseline = baseline_under(self.reading, self.settings, fitted, may_pay=False)
        return Ground(self.axis, baseline)

    def _first_fit(self) -> tuple[Left, Floats]:
        """Start on the landmarks. Only if that leaves more than noise, try other starts."""
        reading, is_start = self.reading, self.reading.lines.is_start
        marks = Marks(reading.centers[is_start], reading.fwhms[is_start], reading.tops[is_start])
        if self.request.form is not None:
            return self._from_the_search(fit_peaks(self.scope)[0])
        marks = self._for_hints(marks)
        left, homes = self._from(start_on(self.layout, marks, self.span))
        if not self._has_more_than_noise(left):
            return left, homes
        for start in self._other_starts(marks, left):
            other, its_homes = self._from(start)
            if self._pays(other, left, other.variances[0]):
                left, homes = other, its_homes
            if not self._has_more_than_noise(left):
                break
        return left, homes

    def _for_hints(self, marks: Marks) -> Marks:
        """A peak with no hint may be meant for a hump. Otherwise the baseline can have it."""
        return marks if np.isnan(self.hints).any() else marks.without_humps(self.hints)

    def _has_more_than_noise(self, left: Left) -> bool:
        return bool(left.best_windows.largest[0] > self.settings.least_snr(len(self.axis.x)))

    def _pays(self, other: Left, left: Left, least_gain: float = 0.0) -> bool:
        """Say whether another fit is the better one, at BIC's price for the baselines' terms."""
        richer = max(left, other, key=lambda own: own.joint.ground.n_terms)
        price = log(len(self.ranks)) * richer.variances[0] * richer.gains[-1]
        saved = left.joint.ground.n_terms - other.joint.ground.n_terms
        return bool(other.joint.cost < left.joint.cost + saved * price - least_gain)

    def _other_starts(self, marks: Marks, left: Left) -> Iterator[Start]:
        # A faint line on a hump is no landmark, so a peak that is far too wide may have missed it.
        fwhms = self.layout.sizes(left.joint.slots)[0]
        narrow = min(fwhms.min(), max(left.best_windows.lengths[0], self.axis.spacing.min()))
        if len(places := self.hints[(fwhms > FAR_WIDER * narrow) & ~np.isnan(self.hints)]):
            guessed = places, np.full(len(places), narrow), np.zeros(len(places))
            with_them = Marks._make(map(np.append, marks, guessed))
            yield start_on(self.layout, self._for_hints(with_them), self.span)
        # The search finds the shoulders, which are no landmarks.
        shape = make_shape("auto", self.axis.grid, ())
        settings = self.settings._replace(shape=shape, n_peaks=None, shared=())
        axis = Axis(settings, self.axis.x, self.axis.weights)
        search = fit_peaks(Scope(axis, self.reading, self.scope.counting))[0]
        yield start_on(self.layout, self._for_hints(_marks_of(search)), self.span)
        for factor in 1 / 2, 2:
            start = start_on(self.layout, marks, self.span, follows_marks=False)
            for form, peaks in self.layout.groups:
                if isinstance(form, LineForm):
                    start.slots[peaks * self.layout.depth + SIZE] *= factor
            yield start

    def _from_the_search(self, search: PeakSearch) -> tuple[Left, Floats]:
        """The named peaks take some of those that the search has found, and the rest join them."""
        assert self.request.form is not None
        start = start_on(self.layout, _marks_of(search), self.span)
        values = self.request.form.values_of(search.parameters, search.fit.size)
        if self.is_chosen:
            fitted = np.interp(self.reading.trace.x, search.reading.trace.x, search.peaks)
            self.ground = self._ground(fitted)
        joint = others.with_found(self._joint(start), values[~start.is_claimed])
        # With no allowance for errors of shape, they must not stray to mend one.
        for peak in others.found_peaks(joint):
            fwhm = joint.layout.sizes(joint.slots)[0, peak]
            joint.keep_near(peak, joint.slots[0, joint.layout.centers[peak]], fwhm, 2 * fwhm)
        return self._descended(joint)

    def _from(self, start: Start) -> tuple[Left, Floats]:
        joint = self._joint(start)
        is_hump = self.reading.fwhms > FAR_WIDER * start.fwhms.max(initial=0)
        if self.is_chosen and is_hump.any():  # the envelope has taken it for a line
            joint.fit_linear()
            while ground := self._richer_ground(Left(joint)):
                joint = joint.on(ground)
        return self._descended(joint)

    def _richer_ground(self, left: Left) -> Ground | None:
        lag = 2 * self.reading.noise.length
        noises = variances_between(left.residual, left.weights, lag) * (lag - 1)
        return richer_ground(left, self.axis, noises)

    def _joint(self, start: Start) -> Joint:
        """A hint keeps its peak near, and a chosen spline keeps it from becoming a bend."""
        layout, trace = self.layout, self.reading.trace
        joint = Joint(layout, self.ground, self._loss(), start.slots)
        n_unknowns = len(joint.unknowns)
        if len(trace.x) <= n_unknowns:
            raise ValueError(f"n_samples={len(trace.x)} is too few for {n_unknowns} parameters.")
        centers = joint.slots[0, layout.centers]
        fwhms = np.maximum(start.fwhms, layout.sizes(joint.slots)[0])
        # A hump under a line would fit better than the line itself.
        widest = FAR_WIDER * fwhms if self.is_chosen else np.full(layout.n_peaks, np.inf)
        if isinstance(self.ground.baseline, Bent | Spline) and self.is_chosen:
            on_spline = widest_peaks(self.reading, self.ground.baseline)
            widest = np.minimum(widest, np.interp(centers, trace.x, on_spline))
        for peak, wish in enumerate(layout.wishes):
            is_hinted = wish.near is not None and "center" not in wish.rules
            is_bounded = self.settings.has_own_fwhm or {"fwhm", "width"} & set(wish.rules)
            most = np.inf if is_bounded else max(widest[peak], 2 * fwhms[peak])
            joint.keep_near(peak, centers[peak], start.reaches[peak] if is_hinted else np.inf, most)
        return joint

    def _descended(self, joint: Joint) -> tuple[Left, Floats]:
        homes = joint.slots.copy()
        joint.fit_linear()
        joint.descend()
        left = Left(joint)
        if self.request.form is None:
            left = moves.relocated(left, homes, self.settings)
        wanted = np.full(joint.layout.n_peaks, np.nan)
        wanted[: len(self.hints)] = sorted_if_alike(
            self.layout, joint.slots[0, self.layout.centers]
        )
        left = moves.uncrossed(left, wanted[np.newaxis])
        # A peak with no hint has no other home than where it ends.
        is_homeless = np.flatnonzero(np.repeat(np.isnan(self.hints), self.layout.depth))
        homes[:, is_homeless] = joint.slots[:, is_homeless]
        return left, homes

    def _refitted(self, left: Left, ground: Ground | None = None) -> Left:
        joint = left.joint.on(ground or left.joint.ground, self._loss())
        joint.descend()
        return Left(joint)

    def _with_even_noise(self, left: Left) -> Left:
        """Sharp lines can make even noise seem to vary. The residual is rid of them."""
        is_given = self.scope.counting is not None or self.reading.trace.weights is not None
        if is_given or np.ptp(self.deviations) == 0:
            return left
        if np.ptp(read_noise(left.residual[0, self.ranks], None).deviations) > 0:
            return left
        self.deviations = np.full(len(self.ranks), middle(self.deviations))
        return self._refitted(left)

    def _beside_unnamed_lines(self, left: Left) -> Left:
        """Note the lines that are left out. They must not drag a baseline that we choose."""
        reading, marks = self.reading, self.reading.lines.marks
        if marks.size == 0:
            return left
        fitted = means_over(left.peaks[0, self.ranks], marks, 1 / 2) / marks.heights
        snr = np.abs(marks.heights) * np.sqrt(marks.widths / 2) / self.deviations[marks.samples]
        is_unnamed: Mask = (fitted < 1 / 2) & (snr > 2 * self.settings.least_snr(len(self.ranks)))
        # The top of a hump, which the baseline has followed, is no line.
        is_unnamed &= means_over(left.residual[0, self.ranks], marks, 1 / 2) / marks.heights > FLANK
        # A large unnamed line may have pulled the baseline over a named one.
        centers = left.joint.slots[0, self.layout.centers]
        apart = np.abs(centers[:, np.newaxis] - reading.centers)
        is_unnamed &= (apart > reading.fwhms / 2).all(axis=0)
        self.unnamed = reading.centers[is_unnamed]
        if not (self.is_chosen and is_unnamed.any()):
            return left
        self.doubts = errors_of_shape(marks, reading.tops * is_unnamed, reading.noise)
        return self._refitted(left)

    def _on_the_best_baseline(self, left: Left) -> Left:
        """The envelope rises under tails and crowds, so the fitted peaks may need another one."""
        trace, envelope, first = self.reading.trace, self.reading.envelope, left.joint.ground
        assert envelope is not None
        is_unnamed = self.doubts > self.deviations
        ground = self._ground(
            np.where(is_unnamed, trace.y - envelope.values, left.peaks[0, self.ranks])
        )
        grounds = [ground] * (ground.baseline != first.baseline)
        if min(first.n_terms, ground.n_terms) > 2 and self.settings.baseline == "auto":
            line: Baseline = Polynomial(first.baseline.low, first.baseline.high, 1)
            grounds.append(Ground(self.axis, line))
        for ground in grounds:
            other = self._refitted(left, ground)
            if self._pays(other, left):
                left = other
        return left

    def _with_more_bends(self, left: Left) -> Left:
        """Follow the bends that the residual still shows."""
        while ground := self._richer_ground(left):
            left = self._refitted(left, ground)
        return left


def still_seen(places: Floats, heights: Floats, left: Left) -> Floats:
    """Return the places where half the heights are left. A richer baseline has taken the others."""
    excess = np.abs(left.residual.mean(axis=0)) - heights / 2
    return places[np.interp(places, left.joint.ground.x, excess) >= 0]


def _marks_of(search: PeakSearch) -> Marks:
    table = search.settings.shape.measure(search.parameters, search.fit.size)
    fwhms = np.nan_to_num(table["fwhm"], nan=np.ptp(search.axis.x))
    return Marks(table["center"], fwhms, np.abs(table["height"] * own_atoms(search)["coef"]))
