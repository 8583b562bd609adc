"""Finds the least value of a criterion, whose curve has jumps and local minima."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import exp, inf, log
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.selection.formulas import Criterion
from sklearn_jointscreen._methods.trials import Scales, Trial, Trials
from sklearn_jointscreen._types import Floats


class ScoredTrial(NamedTuple):
    trial: Trial
    freedom: float
    score: float


class Chosen(NamedTuple):
    trial: Trial
    verdict: Verdict  # it says whether the choice is in doubt
    scales: Floats  # those at which the criterion is known and finite, falling
    values: Floats  # of the criterion there


class Curve:
    """Sweeps the whole range of alpha, and then looks closer wherever the minimum may lie.

    The loss rises with alpha. So between two trials the criterion is no lower than with the loss
    of the weaker penalty and the fewer degrees of freedom, unless atoms leave and return there.
    """

    def __init__(self, trials: Trials, criterion: Criterion, scales: Scales) -> None:
        self.trials, self.criterion = trials, criterion
        self.scales, self.effort = scales, trials.effort
        self.points: list[ScoredTrial] = []  # by rising scale

    def minimise(self) -> Chosen:
        self._add([self.scales.first])
        is_empty = self.scales.highest == 0 or not self.trials.observed.first_slopes().any()
        if is_empty and len(self.points[0].trial.atoms) == 0:  # zero is the answer at every alpha
            return self._chosen(Verdict.CONVERGED)
        self._search()
        if self.criterion.needs_correction(self.best.freedom):
            self._rescore(is_corrected=True)
            self._search()
            # The correction also bars a true answer that has nearly as many atoms as samples.
            if (barred := self._barred()) is not None:
                self.points = [p for p in self.points if p.trial.scale >= barred.trial.scale]
                self._rescore(is_corrected=False)
                return self._chosen(Verdict.CONVERGED)
        return self._chosen(
            verdict_at_ends([p.score for p in self.points if p.score < inf] or [inf])
        )

    def _rescore(self, is_corrected: bool) -> None:
        self.criterion = replace(self.criterion, is_corrected=is_corrected)
        self.points = [self._point(trial, freedom) for trial, freedom, _ in self.points]

    def _barred(self) -> ScoredTrial | None:
        """Return the trial of the least alpha that predicts better than the best, beyond chance.

        GCV judges that, since it has a floor where AIC has none. But it rests on the few samples
        that a fit leaves free, and it flatters a support that was chosen among many.
        """
        gcv, n = replace(self.criterion, name="gcv", is_corrected=False), self.criterion.n_samples
        limit = gcv.score(self.best.trial.loss, self.best.freedom)
        for point in self.points:
            if point.trial.solved and (score := gcv.score(point.trial.loss, point.freedom)) < limit:
                half = (n - gcv.fixed_freedom - point.freedom) / 2
                margin = n * log(half / gammaincinv(half, tuning.BY_CHANCE))
                if score + margin + self.trials.log_supports(point.trial) < limit:
                    return point
        return None

    def _chosen(self, verdict: Verdict) -> Chosen:
        shown = [point for point in reversed(self.points) if point.score < inf] or [self.best]
        scales = np.array([point.trial.scale for point in shown])
        values = np.array([self.criterion.value(point.score) for point in shown])
        return Chosen(self.best.trial, verdict, scales, values)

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
        scale = vertex([(point.trial.scale, point.score) for point in near])
        return [] if scale is None else [scale]


def vertex(points: Sequence[tuple[float, float]]) -> float | None:
    """Return the scale at which a parabola in log alpha is least, through three scales and scores.

    The middle one has the least score. None means that the vertex is too near that to matter.
    """
    middle, least = points[1]
    (a, f), (b, g) = ((log(scale / middle), score - least) for scale, score in points[::2])
    move = (b * b * f - a * a * g) / 2 / (b * f - a * g or inf)
    return middle * exp(move) if abs(move) > tuning.SMOOTH_STEP else None


def verdict_at_ends(scores: Sequence[float] | Floats) -> Verdict:
    """The scores are those of rising scales."""
    limit = min(scores) + tuning.SCORE_SLACK
    if scores[-1] <= limit:
        return Verdict.AT_LARGEST_ALPHA
    return Verdict.AT_LEAST_ALPHA if scores[0] <= limit else Verdict.CONVERGED


def _freedom_ahead(point: ScoredTrial, scale: float) -> float:
    """Return the fewest degrees of freedom that a stronger ridge could leave the same atoms.

    They may fall so far before another atom enters and raises them again.
    """
    factor, count = scale / point.trial.scale, len(point.trial.atoms)
    return max(point.freedom / factor, count - factor * (count - point.freedom))


def _is_far_above(freedom: float, other: float) -> bool:
    return freedom > tuning.FREEDOM_FACTOR * other + tuning.FREEDOM_MARGIN
