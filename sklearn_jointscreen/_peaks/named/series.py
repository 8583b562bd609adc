"""Many spectra with the same peaks. They are read once, as their mean, and then fitted together."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._peaks import audit
from sklearn_jointscreen._peaks.counts import Counting
from sklearn_jointscreen._peaks.goodness import Judge, variances_between
from sklearn_jointscreen._peaks.maps import Block, as_block
from sklearn_jointscreen._peaks.named import moves, others
from sklearn_jointscreen._peaks.named.grounds import richer_ground
from sklearn_jointscreen._peaks.named.joint import Joint
from sklearn_jointscreen._peaks.named.layout import Layout
from sklearn_jointscreen._peaks.named.left import Left
from sklearn_jointscreen._peaks.named.losses import Deviance, Squares
from sklearn_jointscreen._peaks.named.report import in_order, results_of
from sklearn_jointscreen._peaks.named.single import NamedFit
from sklearn_jointscreen._peaks.named.stack import Stack
from sklearn_jointscreen._peaks.named.wishes import Request
from sklearn_jointscreen._peaks.scope import Scope
from sklearn_jointscreen._peaks.spectrum import Spectrum, flaws_of, make_trace, read_whole
from sklearn_jointscreen._peaks.stage import Axis
from sklearn_jointscreen._peaks.trace import Indices

# A Gaussian is a sum of runs of samples, whose norms add up to this times its own.
GAUSSIANS_OVER_RUNS = 1.15


def fit_series(
    request: Request, axis: Axis, y: NDArray[Any], weights: NDArray[Any] | None
) -> Block:
    """Fit the columns of y, with the weights of the axis unless they have their own."""
    stack, results = Stack(axis, y, weights), list[Spectrum]()
    if len(stack.y):
        results = SeriesFit(axis, request, stack).run()
    fitted = dict(zip(stack.targets.tolist(), results, strict=True))
    return as_block(axis, 0, y.shape[1], fitted, dict(sorted(stack.errors.items())))


class SeriesFit:
    """Making one fits the summary of the spectra, which gives all of them their start."""

    def __init__(self, axis: Axis, request: Request, stack: Stack) -> None:
        self.axis, self.settings, self.request, self.stack = axis, axis.settings, request, stack
        y, weights, n_summed = stack.summary()
        whole, counting, _, self.reading = read_whole(axis, y, weights)
        self.summary = NamedFit(Scope(axis, self.reading, counting), request, n_summed).run()
        self.ratio = whole.unit / n_summed / stack.unit  # from the summary's y to that of the stack
        self.lag, first = 2 * self.reading.noise.length, self.summary.left.joint
        stack.require_samples(int(np.count_nonzero(~np.isin(first.unknowns, _common(first)))))
        self.counting = self._counting() if self.settings.is_poisson and len(stack.y) else None
        self.layout = Layout(first.layout.wishes, request, stack.unit, first.layout.is_signed)
        self.homes = first.slots[0].copy()
        self.homes[self.layout.areas] *= self.ratio
        self.weights = stack.weights
        if not (stack.are_weighted or self.counting):  # the noise may vary along x
            self.weights = (
                self.weights * (self.summary.deviations.min() / self.summary.deviations) ** 2
            )
        self.flaws: dict[int, tuple[list[audit.Caveat], Indices]] = {}

    def run(self) -> list[Spectrum]:
        if len(self.stack.y) == 0:
            return []
        settings = self.settings
        left = self._without_flaws(self._own_fits())
        left = moves.relocated(self._reweighted(left), self.homes, settings)
        left = self._with_rare_peaks_freed(left)
        while isinstance(settings.baseline, str) and (
            ground := richer_ground(left, self.axis, self._noises(left) * (self.lag - 1))
        ):
            left = self._reweighted(Left(left.joint.on(ground)))
        if self.request.form is not None:
            if not left.joint.is_linear:
                left = others.pruned(left, settings)  # a line that drifts is several in the mean
            left = others.grown(left, settings)
        homes = np.median(left.joint.slots, axis=0)
        return self._results(in_order(moves.with_absent_peaks_held(left, homes, settings)))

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
        weights = self.weights if self.counting else self.weights / self.weights.max()
        if self.summary.doubts.any():
            variance = np.median(variances_between(stack.y, np.sign(weights), self.lag))
            weights = weights / (1 + np.square(self.summary.doubts * self.ratio) / variance)
        loss = Squares(stack.y, weights, ones, np.inf * ones)
        if (counting := self.counting) is not None:
            deviations = counting.deviations(self.reading.trace.y * self.ratio, None)
            is_known = counting.is_plausible and counting.are_few(deviations)
            loss = Deviance(stack.y, weights, ones, np.inf * ones, counting, is_known)
        joint, n = Joint(self.layout, first.ground, loss, self.homes), first.n_slots
        joint.is_resting[:n] = first.is_resting[:n]
        # A peak that the summary does not show has no shape yet for all to share.
        joint.is_held[:, :n] = first.is_held[:, :n] & self.layout.is_common
        joint.fit_linear()
        if not joint.is_linear:
            joint.fit_own(most_steps=moves.TRIAL_STEPS)
        return Left(joint)

    def _noises(self, left: Left) -> Floats:
        """Return the variances of the weighted noise alone."""
        return left.joint.loss.variances(variances_between(left.residual, left.weights, self.lag))

    def _without_flaws(self, left: Left) -> Left:
        """Take step 1 for those spectra only in which some sample is far from the fit."""
        joint, stack = left.joint, self.stack
        largest = np.abs(left.weighted).max(axis=1) / np.sqrt(self._noises(left))
        for k in np.flatnonzero(largest > tuning.CLEAR).tolist():
            trace = make_trace(self.axis, *stack.as_given(k))
            flaws = flaws_of(self.axis, trace, Counting.of(trace) if self.counting else None)
            if len(places := trace.places[flaws.spikes | flaws.clipped]):
                self.flaws[k] = audit.of_data(trace, flaws, None), places
        if not self.flaws:
            return left
        joint.loss = replace(joint.loss, weights=self._unflawed(joint.loss.weights))
        anew = joint.some(flawed := np.array(list(self.flaws)))
        anew.slots[:] = np.where(
            np.isin(np.arange(anew.n_slots), _common(joint)), anew.slots, self.homes
        )
        anew.states = anew.within_ends(anew.states)
        anew.fit_own(joint.linear)
        anew.fit_own(joint.own_and_common()[0])
        joint.take_over(flawed, anew)
        return Left(joint)

    def _unflawed(self, weights: Floats) -> Floats:
        if self.flaws:
            weights = np.broadcast_to(weights, self.stack.y.shape).copy()
        for k, (_, places) in self.flaws.items():
            weights[k, self.stack.ranks[places]] = 0
        return weights

    def _reweighted(self, left: Left) -> Left:
        """Fit the common unknowns too. Spectra count alike, unless their noise clearly differs."""
        joint, variances = left.joint, left.variances
        if variances.max() < tuning.NOISE_MARGIN**2 * variances.min():
            variances = np.full(len(variances), variances.mean())
        caps = self._noises(left) * self.reading.noise.most * (self.lag - 1)
        joint.loss = replace(joint.loss, precisions=1 / variances, caps=caps)
        joint.descend()
        return Left(joint)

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

    def _results(self, left: Left) -> list[Spectrum]:
        stack, weights = self.stack, self._unflawed(self.weights)
        judge = Judge(stack.y, stack.unit, weights, stack.are_weighted, self.lag, self.counting)
        goodness = judge.of(left.fitted, left.n_parameters)
        remaining = GAUSSIANS_OVER_RUNS * np.maximum(left.best_windows.scores, 0)
        results = results_of(left, self.settings, goodness, remaining, self.summary.unnamed)
        of_all = audit.steps_under_lines(self.reading)
        dip = audit.deepest_dip(self.reading, self.settings)
        if self.counting is not None and not self.counting.is_plausible:
            of_all.append(audit.Caveat("not counts"))
        for result in results:
            if dip is not None:
                result.caveats[:] = [audit.Caveat("sign", dip)]  # all else follows from that
            result.caveats.extend(of_all)
        for k, (caveats, places) in self.flaws.items():
            results[k] = results[k]._replace(caveats=caveats + results[k].caveats, ignored=places)
        return results


def _common(joint: Joint) -> Indices:
    return np.flatnonzero(joint.layout.is_common[joint.layout.root])
