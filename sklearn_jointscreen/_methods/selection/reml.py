"""Chooses the strength of a ridge or of smoothness by restricted maximum likelihood."""

from bisect import insort
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.selection.curve import Chosen, verdict_at_ends, vertex
from sklearn_jointscreen._methods.selection.evidence import evidence
from sklearn_jointscreen._methods.selection.formulas import Criterion
from sklearn_jointscreen._methods.selection.masks import Masked
from sklearn_jointscreen._methods.selection.modes import ClosedForm, ExactModes, in_cosines
from sklearn_jointscreen._methods.smooth.roughness import Ridge
from sklearn_jointscreen._methods.smooth.trials import SmoothTrials
from sklearn_jointscreen._methods.trials import Trial, Trials
from sklearn_jointscreen._types import Floats


class Reml:
    """Serves one thread. Its signals share the modes of a dense Hessian."""

    def __init__(self) -> None:
        self.modes = ExactModes()

    def start(self, trials: SmoothTrials, criterion: Criterion) -> float:
        """Return the scale that the closed form of a dense Hessian chooses."""
        closed_form = self.modes.closed_form(trials, _n_samples(criterion))
        return _start_among(*_within_range(trials, closed_form))

    def choose(self, trials: Trials, criterion: Criterion) -> Chosen:
        n_samples = _n_samples(criterion)
        if isinstance(trials, SmoothTrials) and trials.has_determinants:
            closed_form = self.modes.closed_form(trials, n_samples)
            scales, scores = _within_range(trials, closed_form)
            walk = Walk(trials, criterion, n_samples, (scales[0], scales[-1]))
            chosen = walk.from_(_start_among(scales, scores))
        elif (cosines := in_cosines(trials)) is not None:
            chosen = _at_least_score(trials, closed_form := cosines)
        else:
            filled = _with_holes_filled(trials)
            return filled or _by_slopes(trials, n_samples, criterion.loss_factor)
        is_ridge = not isinstance(trials, SmoothTrials) or isinstance(trials.roughness, Ridge)
        if is_ridge and not chosen.verdict and closed_form.is_far_smoother():
            return chosen._replace(verdict=Verdict.NO_RIDGE)
        return chosen


def with_doubt(trials: Trials, criterion: Criterion, chosen: Chosen) -> Chosen:
    """Mark a choice that rests on only a mode or two, if the answer depends on it.

    The data of a short decay fit one wide hump as well as two peaks, and REML takes the hump.
    """
    trial, size = chosen.trial, trials.design.n_atoms
    if chosen.verdict:
        return chosen
    if _paid(trials, trial, _n_samples(criterion), criterion.loss_factor) >= tuning.FEWEST_MODES:
        return chosen
    (rougher,) = trials.fit([trial.scale / tuning.DOUBTED_FACTOR])
    w, other = (own.dense(trials.design.size)[:size] for own in (trial, rougher))
    is_doubted = np.linalg.norm(other - w) > tuning.DOUBTED_CHANGE * np.linalg.norm(w)
    return chosen._replace(verdict=Verdict.UNRESOLVED) if is_doubted else chosen


def _paid(trials: Trials, trial: Trial, n_samples: int, loss_factor: float) -> float:
    """Return the penalty over the noise's variance.

    At REML's choice, that is the number of modes which have a penalty and which the data show.
    """
    penalty = trials.quadratic_penalty(trial)
    if trials.observed.is_poisson:
        return penalty * loss_factor
    return penalty * n_samples / (trial.loss + penalty or 1)


def _n_samples(criterion: Criterion) -> int:
    return max(criterion.n_samples - criterion.fixed_freedom, 1)


def _start_among(scales: Floats, scores: Floats) -> float:
    """Return the least scale whose score is near the best, which on a plateau is its edge."""
    return float(scales[(scores <= scores.min() + tuning.PLATEAU_EDGE).argmax()])


def _with_holes_filled(trials: Trials) -> Chosen | None:
    """Choose for a masked image, from the strongest rough fit that can fill its holes."""
    if (masked := Masked.of(trials)) is None:
        return None
    for scale in trials.scales().first / tuning.LONGEST_SLOPE_STEP ** np.arange(3):
        if (closed_form := masked.closed_form(trials.fit_within(scale, inf))) is not None:
            chosen = _at_least_score(trials, closed_form, masked.shown)
            again = masked.closed_form(chosen.trial)  # the fit that was chosen fills them better
            return chosen if again is None else _at_least_score(trials, again, masked.shown)
    return None


def _at_least_score(trials: Trials, closed_form: ClosedForm, shown: float = 1.0) -> Chosen:
    """Only the share of the scene that is ``shown`` has added to the closed form's penalty."""
    scales, scores = _within_range(trials, closed_form)
    scales = scales * shown
    scale, verdict = float(scales[best := scores.argmin()]), verdict_at_ends(scores)
    # A smooth fit needs only a rough answer here, since its last steps come with its gap.
    excess = inf if isinstance(trials, SmoothTrials) else tuning.LOOSE_EXCESS
    trial = trials.fit_within(scale, excess)
    # The closed form spreads the penalty over all the atoms. On a dark field a few carry it all,
    # so their own variance is larger by the inverse of their share.
    if 0 < (share := len(trials.free_atoms(trial)) / trials.design.size) < tuning.MOSTLY_FREE:
        scales = scales * share
        trial = trials.fit_within(scale * share, excess)
    near = np.abs(np.arange(len(scales)) - best) <= 3 * tuning.MODE_STEPS
    return Chosen(trial, verdict, scales[near][::-1], scores[near][::-1])


def _within_range(trials: Trials, closed_form: ClosedForm) -> tuple[Floats, Floats]:
    """Return scales and their scores, without those that no fit could bear."""
    strengths, scores = closed_form.modes.strengths, closed_form.scores()
    most = trials.most_l2 if isinstance(trials, SmoothTrials) else inf
    count = max(int(np.searchsorted(strengths, most)), 1)
    return np.minimum(strengths[:count], most) / trials.l2, scores[:count]


class WalkStep(NamedTuple):
    scale: float
    score: float
    n_flat: int
    trial: Trial


class Walk:
    """Goes downhill on the true criterion, whose free atoms change with the strength."""

    def __init__(
        self, trials: SmoothTrials, criterion: Criterion, n_samples: int, ends: tuple[float, float]
    ) -> None:
        self.trials, self.criterion, self.n_samples, self.ends = trials, criterion, n_samples, ends
        self.steps: list[WalkStep] = []  # by rising scale
        # The flat prior gets the size of a coefficient that would fit y by itself, so that the
        # choice is the same in any units.
        y, norms = trials.observed.y, trials.design.squares(trials.observed.weights)
        self.flat_price = log(
            (y @ trials.observed.weighted(y) or 1) / (norms.sum() / len(norms) or 1)
        )

    def from_(self, start: float) -> Chosen:
        self._add(start)
        while (scale := self._further()) is not None:
            self._add(scale)
        place = self.steps.index(self._best())
        near = self.steps[max(place - 1, 0) : place + 2]
        if len(near) == 3 and (scale := vertex([(step.scale, step.score) for step in near])):
            self._add(scale)
        return self._chosen()

    def _add(self, scale: float) -> None:
        if self.trials.is_dear:
            trial = self.trials.fit_within(scale, tuning.WALK_EXCESS)
        else:
            (trial,) = self.trials.fit([scale])
        value, n_flat = evidence(self.trials, trial, self.n_samples, self.criterion.loss_factor)
        insort(self.steps, WalkStep(scale, value + n_flat * self.flat_price, n_flat, trial))

    def _best(self) -> WalkStep:
        return min(reversed(self.steps), key=lambda step: step.score)

    def _further(self) -> float | None:
        """Return a scale beyond an end at which the criterion has not clearly risen yet."""
        first, last, best = self.steps[0], self.steps[-1], self._best()
        # The closed form is seldom far off. Where it is, the steps grow.
        factor = tuning.WALK_FACTOR ** (1 + len(self.steps) // 4)
        # It errs towards smoothness, so only the way down is followed over bumps.
        if first.score <= best.score + tuning.WALK_RISE < inf and first.scale > self.ends[0]:
            return max(first.scale / factor, self.ends[0])
        if last.score <= best.score + tuning.SCORE_SLACK and last.scale < self.ends[1]:
            return min(last.scale * factor, self.ends[1])
        return None

    def _chosen(self) -> Chosen:
        best, criterion = self._best(), self.criterion
        shown = [step for step in self.steps if step.score < inf] or [best]
        scales, scores = np.array([step[:2] for step in reversed(shown)]).T
        verdict = verdict_at_ends(scores[::-1])
        values = scores - best.n_flat * self.flat_price
        if not criterion.is_poisson:
            values += 2 * (self.n_samples - best.n_flat) * log(criterion.signal_unit)
        return Chosen(best.trial, verdict, scales, values)


def _by_slopes(trials: Trials, n_samples: int, loss_factor: float) -> Chosen:
    """Find where the criterion is level. Its slope needs a trace, but no determinant.

    Along log alpha, that slope is the penalty over the noise's variance, less the degrees of
    freedom that have a penalty. Their ratio is nearly a power of alpha, so secants find its root.
    """
    (scale, lowest, highest), found = trials.scales(), list[tuple[float, float, float, Trial]]()
    longest, verdict = log(tuning.LONGEST_SLOPE_STEP), Verdict.CONVERGED
    for _ in range(tuning.SLOPE_TRIALS):
        (trial,) = trials.fit([scale])
        nullity = trials.nullity(trials.free_atoms(trial))
        paid = _paid(trials, trial, n_samples - nullity, loss_factor)
        earned = max(trials.freedom(trial) + trials.sum_binds(trial) - nullity, 0)
        found.append((log(scale), log(max(earned, 1e-9) / max(paid, 1e-9)), paid - earned, trial))
        move = _next_move(found, longest)
        if abs(move) < tuning.SMOOTH_STEP or scale == (highest if move > 0 else lowest):
            break
        scale = min(max(scale * exp(move), lowest), highest)
    if abs(move) > longest / 2 or earned < tuning.SCORE_SLACK:
        verdict = Verdict.AT_LEAST_ALPHA if move < 0 < earned else Verdict.AT_LARGEST_ALPHA
    found.sort(key=lambda own: -own[0])
    places, _, slopes = np.array([own[:3] for own in found]).T
    values = np.append(0, np.cumsum(np.diff(places) * (slopes[1:] + slopes[:-1]) / 2))
    scales = np.array([own[3].scale for own in found])
    return Chosen(found[values.argmin()][3], verdict, scales, values - values.min())


def _next_move(found: list[tuple[float, float, float, Trial]], longest: float) -> float:
    """Return the step in log alpha from the last trial."""
    (place, miss, _, _), fall = found[-1], 1.0
    others = [own for own in found[:-1] if own[1] * miss < 0] or found[-2:-1]
    if others:
        other = min(others, key=lambda own: abs(own[0] - place))
        fall = max((other[1] - miss) / (place - other[0]), tuning.LEAST_SLOPE_FALL)
    return min(max(miss / fall, -longest), longest)
