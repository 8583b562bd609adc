"""Many spectra with the same peaks. They are read once, as their mean, and then fitted together."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._continuous.peaks import audit, tuning
from sklearn_jointscreen._continuous.peaks.baselines import Bent, Spline
from sklearn_jointscreen._continuous.peaks.counts import Counting
from sklearn_jointscreen._continuous.peaks.goodness import Goodness, Judge, variances_between
from sklearn_jointscreen._continuous.peaks.maps import Block, as_block
from sklearn_jointscreen._continuous.peaks.named import moves, others, pattern
from sklearn_jointscreen._continuous.peaks.named.drift import shifts_of
from sklearn_jointscreen._continuous.peaks.named.grounds import richer_ground
from sklearn_jointscreen._continuous.peaks.named.joint import MOST_STEPS, TRIAL_STEPS, Joint
from sklearn_jointscreen._continuous.peaks.named.layout import Layout
from sklearn_jointscreen._continuous.peaks.named.left import Left
from sklearn_jointscreen._continuous.peaks.named.losses import Deviance, Squares
from sklearn_jointscreen._continuous.peaks.named.report import (
    Report,
    add_caveats_of_reading,
    in_order,
    results_of,
)
from sklearn_jointscreen._continuous.peaks.named.single import NamedFit, still_seen
from sklearn_jointscreen._continuous.peaks.named.stack import NoSpectrumLeftError, Stack
from sklearn_jointscreen._continuous.peaks.named.weighting import (
    excess_along_x,
    weights_for_shot_noise,
)
from sklearn_jointscreen._continuous.peaks.named.wishes import Request
from sklearn_jointscreen._continuous.peaks.noise import read_noise
from sklearn_jointscreen._continuous.peaks.scope import Scope
from sklearn_jointscreen._continuous.peaks.spectrum import flaws_of, make_trace, read_whole
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.tuning import FIRST_STEPS
from sklearn_jointscreen._types import Floats, Indices

# A Gaussian is a sum of runs of samples, whose norms add up to this times its own.
GAUSSIANS_OVER_RUNS = 1.15


def fit_series(
    request: Request, axis: Axis, y: NDArray[Any], weights: NDArray[Any] | None
) -> Block:
    """Fit the columns of y, with the weights of the axis unless they have their own."""
    stack = Stack(axis, y, weights)
    try:
        stack.require_samples(0)
        fit = SeriesFit(request, stack)
        if flaws := fit.leave_out_flaws():  # they were in the summary too
            fit = SeriesFit(request, stack)
        if "center" not in request.common and (shifts := shifts_of(stack)) is not None:
            fit = _better_of(fit, SeriesFit(request, stack, shifts))
    except NoSpectrumLeftError:
        return as_block(axis, 0, y.shape[1], {}, dict(sorted(stack.errors.items())))
    fit.finish()
    results = fit.results()
    block = as_block(axis, 0, y.shape[1], {}, dict(sorted(stack.errors.items())))
    for caveats, target in zip(results.caveats, stack.targets.tolist(), strict=True):
        if target in flaws:
            caveats[:0] = flaws[target][0]
            block.ignored.append((target, flaws[target][1]))
    return results.put_into(block, stack.targets)


def _better_of(plain: "SeriesFit", aligned: "SeriesFit") -> "SeriesFit":
    """The shifts are a guess, so they must clearly lower the price of all the spectra together."""
    if len(plain.drifts) > len(aligned.drifts):  # that has left out spectra with too few samples
        return aligned
    for fit in plain, aligned:
        fit.fit_common(2 * FIRST_STEPS)
        fit.follow_the_pattern()
    gain = plain.price() - aligned.price()
    return aligned if gain > plain.settings.least_snr(plain.stack.y.size) ** 2 else plain


class SeriesFit:
    """Making one fits the summary of the spectra, and from there each one's own unknowns."""

    def __init__(self, request: Request, stack: Stack, shifts: Indices | None = None) -> None:
        self.request, self.stack = request, stack
        self.axis, self.settings = stack.axis, stack.axis.settings
        y, its_weights, n_summed = stack.summary(shifts)
        whole, counting, _, self.reading = read_whole(self.axis, y, its_weights)
        self.summary = NamedFit(Scope(self.axis, self.reading, counting), request, n_summed).run()
        self.ratio = whole.unit / n_summed / stack.unit  # from the summary's y to that of the stack
        self.lag, first = 2 * self.reading.noise.length, self.summary.left.joint
        n_own = np.setdiff1d(first.unknowns, np.flatnonzero(first.layout.is_common)).size
        is_kept = stack.require_samples(n_own)
        self.drifts = np.zeros(len(stack.y))
        self.doubts = np.full(len(stack.y), np.nan)  # the place of a line that may be another
        if shifts is not None:
            self.drifts = shifts[is_kept] * np.median(self.axis.spacing)
        self.counting = self._counting() if self.settings.is_poisson else None
        self.weights = stack.weights
        if not (stack.are_weighted or self.counting):  # the noise may vary along x
            deviations = self.summary.deviations
            self.weights = self.weights * (deviations.min() / deviations) ** 2
        self.caps = np.full(len(stack.y), np.inf)  # of the variances that ``_noises`` returns
        self._measured: tuple[Left | None, Floats] = None, self.caps
        self.left = self._own_fits()
        # Level stairs have no noise at all, so theirs would seem to grow with the signal.
        if not (stack.are_weighted or self.counting or stack.stair):
            self._reweigh()

    def _reweigh(self) -> None:
        """Refit under the noise that the residuals show, if that is not the summary's."""
        weights = weights_for_shot_noise(self.left, self.lag)
        weights = self.weights if weights is None else weights
        if (excess := excess_along_x(self.left, weights, self.lag)) is not None:
            weights = weights / excess
        if weights is not self.weights:
            self.weights = weights
            self.left = self._own_fits()

    def finish(self) -> None:
        """Fit everything, and choose the baseline and the further peaks."""
        settings = self.settings
        self.fit_common()
        left = moves.relocated(self.left, self._homes(self.left.joint), settings)
        self.left = self._with_rare_peaks_freed(left)
        self.follow_the_pattern()
        while isinstance(settings.baseline, str) and self._shows_more(self.left):
            ground = richer_ground(self.left, self.axis, self._noises() * (self.lag - 1))
            if ground is None:
                break
            self.left = Left(self.left.joint.on(ground))
            self.fit_common()
        left = self.left
        if self.request.form is not None:
            left = others.grown(others.pruned(left, settings), settings, self._shows_more)
        homes = self._homes(left.joint)
        left = moves.uncrossed(left, homes[:, left.joint.layout.centers])
        self.left = in_order(moves.with_absent_peaks_held(left, homes, settings))

    def _shows_more(self, left: Left) -> bool:
        """Say whether a residual has more than stairs, which repeat and so would pass for a signal.

        Where the noise tips the rounding, a sample is off by up to one and a half steps.
        """
        stair = self.stack.stair
        return not stair or bool(np.abs(left.residual * (left.weights > 0)).max() > 1.5 * stair)

    def follow_the_pattern(self) -> None:
        """Each round mends some spectra, and so gives the next a better pattern."""
        if "center" in self.request.common or self.left.joint.layout.n_peaks < 2:
            return
        for _ in range(FIRST_STEPS):
            left, layout = self.left, self.left.joint.layout
            usual = self._usual_slots(left.joint)
            is_off = pattern.strays(left, self._drifted(layout, usual), self.settings)
            if not (is_off.any() or self.drifts.any()):
                return
            self.drifts, self.doubts = pattern.match(left, usual, self.settings)
            is_off = pattern.strays(left, self._drifted(layout, usual), self.settings)
            if not (
                is_off.any() and pattern.restarted(left, usual, self.drifts, is_off, self.settings)
            ):
                return
            self.left = Left(left.joint)
            self.fit_common()

    def _homes(self, joint: Joint) -> Floats:
        """Return the usual slots, with each spectrum's centres moved by its drift."""
        return self._drifted(joint.layout, self._usual_slots(joint))

    def _usual_slots(self, joint: Joint) -> Floats:
        slots = joint.slots.copy()
        slots[:, joint.layout.centers] -= self.drifts[:, np.newaxis]
        # A spectrum says little of a peak that is weak in it, so the median is weighted.
        weights = np.repeat(np.abs(slots[:, joint.layout.areas]), joint.layout.depth, axis=1)
        order = np.argsort(slots, axis=0)
        running = np.cumsum(np.take_along_axis(weights, order, 0), axis=0)
        middles = np.count_nonzero(running < running[-1] / 2, axis=0)
        columns = np.arange(joint.n_slots)
        return np.asarray(slots[order[middles, columns], columns])

    def _drifted(self, layout: Layout, slots: Floats) -> Floats:
        homes = np.tile(slots, (len(self.drifts), 1))
        homes[:, layout.centers] += self.drifts[:, np.newaxis]
        return homes

    def _counting(self) -> Counting:
        """The brightest spectrum shows best whether these are raw counts."""
        stack = self.stack
        trace = make_trace(self.axis, *stack.as_given(int(np.abs(stack.y).sum(axis=1).argmax())))
        own = Counting.of(trace)
        step = own.step * trace.unit / stack.unit
        least = tuning.LEAST_COUNT * (min(1, float(stack.y.mean()) / step) or 1)
        return Counting(step, own.is_plausible, least)

    def _own_fits(self) -> Left:
        """Fit each spectrum's own unknowns, at the common ones of the summary."""
        first, stack, ones = self.summary.left.joint, self.stack, np.ones(len(self.stack.y))
        weights = self.weights / self._usual_weight()
        if self.summary.doubts.any():
            variance = np.median(variances_between(stack.y, np.sign(weights), self.lag))
            weights = weights / (1 + np.square(self.summary.doubts * self.ratio) / variance)
        loss = Squares(stack.y, weights, ones, np.inf * ones)
        if (counting := self.counting) is not None:
            deviations = counting.deviations(self.reading.trace.y * self.ratio, None)
            is_known = counting.is_plausible and counting.are_few(deviations)
            loss = Deviance(stack.y, weights, ones, np.inf * ones, counting, is_known)
        layout = Layout(first.layout.wishes, self.request, stack.unit, first.layout.is_signed)
        slots, n = self._drifted(layout, first.slots[0]), first.n_slots
        slots[:, layout.areas] *= self.ratio
        joint = Joint(layout, first.ground, loss, slots)
        joint.is_resting[:n] = first.is_resting[:n]
        if isinstance(first.ground.baseline, Bent | Spline):  # a peak must not become a bend
            kept = np.flatnonzero(layout.is_log | (layout.is_common & layout.is_length))
            joint.low[kept], joint.high[kept] = first.low[kept], first.high[kept]
        # A peak that the summary does not show has no shape yet for all to share.
        joint.is_held[:, :n] = first.is_held[:, :n] & layout.is_common
        joint.fit_linear()
        if not joint.is_linear:
            joint.fit_own(most_steps=TRIAL_STEPS)
        return Left(joint)

    def _usual_weight(self) -> float:
        """As for one spectrum, the fit divides the weights by their mean."""
        return float(self.weights.sum() / np.count_nonzero(self.weights))

    def _noises(self) -> Floats:
        """Return the variances of the weighted noise alone.

        A large misfit raises their estimate, so such a spectrum has its noise read as in step 2.
        """
        left, stack = self.left, self.stack
        if self._measured[0] is not left:
            seen = variances_between(left.residual, left.weights, self.lag)
            self._measured = left, np.maximum(seen, stack.stair**2 / 12 * left.weights.mean(axis=1))
        noises = self._measured[1]
        if self.counting is not None:
            return left.joint.loss.variances(noises)
        weights = np.broadcast_to(left.weights, stack.y.shape)
        has_misfit = left.variances > tuning.FAR_WIDER * noises
        for row in np.flatnonzero(has_misfit & np.isinf(self.caps)):
            is_kept = weights[row] > 0
            noise = read_noise(stack.y[row, is_kept], weights[row, is_kept] ** -0.5)
            self.caps[row] = noise.most * noise.deviations[0] ** 2 * weights[row, is_kept][0]
        return np.minimum(noises, self.caps)

    def leave_out_flaws(self) -> dict[int, tuple[list[audit.Caveat], Indices]]:
        """Take step 1 for the spectra that may have flaws, and return it by target."""
        stack, found = self.stack, {}
        largest = np.abs(self.left.weighted).max(axis=1) / np.sqrt(self._noises())
        # A peak can bend to a clipped top, so that no sample is far from it.
        is_flat = np.count_nonzero(stack.y == stack.y.max(axis=1, keepdims=True), axis=1) > 2
        for row in np.flatnonzero((largest > tuning.CLEAR) | is_flat).tolist():
            trace = make_trace(self.axis, *stack.as_given(row))
            flaws = flaws_of(self.axis, trace, Counting.of(trace) if self.counting else None)
            if len(places := trace.places[flaws.spikes | flaws.clipped]):
                found[int(stack.targets[row])] = audit.of_data(trace, flaws, None), places
                stack.leave_out(row, places)
        return found

    def fit_common(self, most_steps: int = MOST_STEPS) -> None:
        """The spectra count alike, unless their noise clearly differs."""
        joint, variances = self.left.joint, self.left.variances
        if variances.max() < tuning.NOISE_MARGIN**2 * variances.min():
            variances = np.full(len(variances), variances.mean())
        caps = self._noises() * self.reading.noise.most * (self.lag - 1)
        joint.loss = replace(joint.loss, precisions=1 / variances, caps=caps)
        joint.descend(most_steps)
        self.left = Left(joint)

    def _with_rare_peaks_freed(self, left: Left) -> Left:
        """A peak that is too faint in the summary may be clear in one spectrum."""
        joint = left.joint
        if not joint.is_held.any():
            return left
        prices = self.settings.least_snr(joint.loss.y.size) ** 2 * left.noise_at(left.extents())
        is_seen = np.repeat((moves.worths(left) > prices).any(axis=0), joint.layout.depth)
        joint.is_held[:, joint.layout.root[is_seen]] = False
        joint.descend()
        return Left(joint)

    def price(self) -> float:
        """Return the BIC, with what a peak costs for each spectrum that is off the pattern."""
        n_off = pattern.strays(self.left, self._homes(self.left.joint), self.settings).sum()
        return float(
            self.goodness().bics.sum() + n_off * self.settings.least_snr(self.stack.y.size) ** 2
        )

    def goodness(self) -> Goodness:
        stack, left = self.stack, self.left
        caps = self.caps * self._usual_weight()
        floor = stack.stair**2 / 12 * self._usual_weight()
        judge = Judge(
            stack.y,
            stack.unit,
            self.weights,
            stack.are_weighted,
            self.lag,
            self.counting,
            caps,
            floor,
        )
        return judge.of(left.fitted, left.n_parameters)

    def results(self) -> Report:
        left, summary = self.left, self.summary
        remaining = GAUSSIANS_OVER_RUNS * np.maximum(left.best_windows.scores, 0)
        unnamed = still_seen(summary.unnamed, summary.doubts * abs(self.ratio), left)
        results = results_of(left, self.settings, self.goodness(), remaining, unnamed)
        doubts = self.doubts
        if "center" not in self.request.common and left.joint.layout.n_peaks > 1:
            doubts = np.fmin(
                doubts, pattern.misplaced(left, self._homes(left.joint), self.settings)
            )
        for row in np.flatnonzero(~np.isnan(doubts)):
            results.caveats[row].append(audit.Caveat("mistaken", doubts[row]))
        add_caveats_of_reading(results, self.reading, self.settings)
        if self.counting is not None and not self.counting.is_plausible:
            for caveats in results.caveats:
                caveats.append(audit.Caveat("not counts"))
        return results
