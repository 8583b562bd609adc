"""Finds the least value of a criterion, whose curve has jumps and local minima."""

from dataclasses import replace
from itertools import pairwise
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.selection.formulas import Criterion
from sklearn_jointscreen._methods.trials import Trial, Trials
from sklearn_jointscreen._types import Floats


class ScoredTrial(NamedTuple):
    trial: Trial
    freedom: float
    score: float


class Curve:
    """Sweeps the whole range of alpha, and then looks closer wherever the minimum may lie.

    The loss rises with alpha. So between two trials the criterion is no lower than with the loss
    of the weaker penalty and the fewer degrees of freedom, unless atoms leave and return there.
    """

    def __init__(self, trials: Trials, criterion: Criterion) -> None:
        self.trials, self.criterion = trials, criterion
        self.scales, self.effort = trials.scales(), trials.effort
        self.points: list[ScoredTrial] = []  # by rising scale

    def minimise(self) -> tuple[Trial, Verdict]:
        """Return the best trial, and a verdict that says whether it is at an end of the range."""
        self._add([self.scales.first])
        is_empty = self.scales.highest == 0 or not self.trials.observed.first_slopes().any()
        if is_empty and len(self.points[0].trial.atoms) == 0:  # zero is the answer at every alpha
            return self.points[0].trial, Verdict.CONVERGED
        self._search()
        if self.criterion.needs_correction(self.best.freedom):
            self.criterion = replace(self.criterion, is_corrected=True)
            self.points = [self._point(trial, freedom) for trial, freedom, _ in self.points]
            self._search()
        return self.best.trial, self._verdict()

    def table(self) -> tuple[Floats, Floats]:
        """Return the falling scales at which the criterion is finite, and its values there."""
        shown = [point for point in reversed(self.points) if point.score < inf] or [self.best]
        values = [self.criterion.value(point.score) for point in shown]
        return np.array([point.trial.scale for point in shown]), np.array(values)

    @property
    def best(self) -> ScoredTrial:
        """A tie goes to the larger alpha."""
        return min(reversed(self.points), key=lambda point: point.score)

    def _point(self, trial: Trial, freedom: float) -> ScoredTrial:
        # An unconverged fit has too large a loss, and degrees of freedom that mean little.
        score = self.criterion.score(trial.loss, freedom) if trial.solved else inf
        return ScoredTrial(trial, freedom, score)

    def _add(self, scales: list[float]) -> None:
        for trial in self.trials.fit(scales):
            self.points.append(self._point(trial, self.trials.freedom(trial)))
        self.points.sort(key=lambda point: point.trial.scale)

    def _search(self) -> None:
        factor = 10 ** (1 / self.effort.steps)
        while not self._is_low_enough():
            last, steps = self.points[0], range(1, self.effort.together + 1)
            is_hopeless = last.score > self.best.score + tuning.FAR_ABOVE and len(steps) == 1
            self._add([last.trial.scale / factor ** (k + is_hopeless) for k in steps])
        while not self._is_high_enough():
            self._add([min(self.points[-1].trial.scale * factor, self.scales.highest)])
        for _ in range(self.effort.rounds):
            if not (scales := self._splits()):
                break
            self._add(scales)

    def _is_low_enough(self) -> bool:
        last = self.points[0]
        if last.trial.scale <= self.scales.lowest or last.score == inf:
            return True
        return _is_far_above(last.freedom, self.best.freedom)

    def _is_high_enough(self) -> bool:
        last, best = self.points[-1], self.best
        if last.trial.scale >= self.scales.highest:
            return True
        if self.criterion.score(last.trial.loss, 0) > best.score and last.trial.solved:
            return True
        return best.score < inf and (
            last.score == inf
            or _is_far_above(best.freedom, last.freedom)
            or self.trials.has_settled(tuning.SETTLED_LOSS / self.criterion.n_samples)
        )

    def _splits(self) -> list[float]:
        """Return falling scales within the intervals that could most improve on the best trial."""
        best, beside, others = self.best, [], []
        for low, high in pairwise(self.points):
            span = high.trial.scale / low.trial.scale
            is_smooth = self.trials.has_ridge and len(low.trial.atoms) == len(high.trial.atoms)
            if span < (tuning.SMOOTH_SPAN if is_smooth else 1 + tuning.LEAST_STEP):
                continue
            freedom, is_beside = min(low.freedom, high.freedom), best is low or best is high
            if is_beside and self.trials.has_ridge:
                freedom = min(freedom, _freedom_ahead(low, high.trial.scale))
            bound = self.criterion.score(low.trial.loss, freedom)
            if bound < best.score - self.effort.least_gain and low.trial.solved:
                ends = low.trial.scale, high.trial.scale
                beside.append(ends) if is_beside else others.append((bound, ends))
        chosen = beside + [ends for _, ends in sorted(others)[: self.effort.others]]
        shares = [k / self.effort.pieces for k in range(1, self.effort.pieces)]
        return sorted((a * (b / a) ** share for a, b in chosen for share in shares), reverse=True)

    def _verdict(self) -> Verdict:
        scores = [point.score for point in self.points if point.score < inf] or [inf]
        if scores[-1] <= min(scores) + tuning.SCORE_SLACK:
            return Verdict.AT_LARGEST_ALPHA
        is_last = scores[0] <= min(scores) + tuning.SCORE_SLACK
        return Verdict.AT_LEAST_ALPHA if is_last else Verdict.CONVERGED


class SmoothCurve(Curve):
    """With many degrees of freedom the jumps are small, and trials are too dear to chase them."""

    def _is_low_enough(self) -> bool:
        return self._has_risen(self.points[0]) or super()._is_low_enough()

    def _is_high_enough(self) -> bool:
        return self._has_risen(self.points[-1]) or super()._is_high_enough()

    def _has_risen(self, point: ScoredTrial) -> bool:
        return self.best.score + tuning.SMOOTH_RISE < point.score < inf

    def _splits(self) -> list[float]:
        """Return the vertex of the parabola through the best trial and its neighbours."""
        place = next(k for k, point in enumerate(self.points) if point is self.best)
        near = self.points[max(place - 1, 0) : place + 2]
        if len(near) < 3 or max(point.score for point in near) == inf:
            return super()._splits()
        best = near[1]
        (a, f), (b, g) = (
            (log(point.trial.scale / best.trial.scale), point.score - best.score)
            for point in near[::2]
        )
        move = (b * b * f - a * a * g) / 2 / (b * f - a * g or inf)
        return [best.trial.scale * exp(move)] if abs(move) > tuning.SMOOTH_STEP else []


def _freedom_ahead(point: ScoredTrial, scale: float) -> float:
    """Return the fewest degrees of freedom that a stronger ridge could leave the same atoms.

    They may fall so far before another atom enters and raises them again.
    """
    factor, count = scale / point.trial.scale, len(point.trial.atoms)
    return max(point.freedom / factor, count - factor * (count - point.freedom))


def _is_far_above(freedom: float, other: float) -> bool:
    return freedom > tuning.FREEDOM_FACTOR * other + tuning.FREEDOM_MARGIN
