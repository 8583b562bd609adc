"""Solves blocks of signals, each at the alpha that a criterion chooses for it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log10

import numpy as np

from sklearn_jointscreen._core.plan.for_smoothing import choose_for_smoothing
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.run import Check
from sklearn_jointscreen._core.run.solutions import TRIAL, Solutions, concatenate
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.method import Method, Wrapper
from sklearn_jointscreen._methods.observed import ObservedCounts
from sklearn_jointscreen._methods.selection.curve import Chosen, Curve, SmoothCurve
from sklearn_jointscreen._methods.selection.formulas import Criterion
from sklearn_jointscreen._methods.selection.reml import Reml, with_doubt
from sklearn_jointscreen._methods.smooth.plan import Smoothing, SmoothPlan
from sklearn_jointscreen._methods.smooth.roughness import Ridge
from sklearn_jointscreen._methods.smooth.run import Smoothed
from sklearn_jointscreen._methods.smooth.trials import SmoothTrials
from sklearn_jointscreen._methods.trials import Scales, Trial, Trials


@dataclass(frozen=True)
class ByCriterion(Wrapper):
    """The task has the penalty at alpha 1, and the ``scales`` of the result are the alphas."""

    inner: Method
    name: str
    #: If the weights have been rescaled to a mean of 1, this many of them are above zero.
    n_weighted: int | None

    def start(self, plan: Plan, task: Task, batch: Batch, check: Check) -> tuple[Plan, Route]:
        """Every solve will be of one signal, from a start."""
        starts = np.zeros((1, plan.dictionary.atoms.shape[1]))
        return self.inner.start(plan, task, batch.take(slice(1))._replace(starts=starts), check)

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        make_trials, batch, parts = self.inner.trials(plan, task, route), batch.dense(), []
        make_stand_in, reml = self._ridge_as_smoothness(plan, task), Reml()
        for row in range(batch.size):
            trials = make_trials(one := batch.take(slice(row, row + 1)))
            trials.require_a_penalty("criterion")
            searched = trials if make_stand_in is None else make_stand_in(one)
            criterion = Criterion.of(self.name, trials.observed, task, self.n_weighted)
            chosen = self._choose(searched, criterion, reml)
            found = trials.conclude(chosen.trial)
            found.verdicts[found.verdicts == 0] = chosen.verdict
            if task.stats == "history":
                found = found._replace(curves=np.zeros(len(chosen.scales), TRIAL))
                found.curves["scale"], found.curves["value"] = chosen.scales, chosen.values
            parts.append(found)
        if progress is not None:
            progress()
        return concatenate(parts)

    def _ridge_as_smoothness(self, plan: Plan, task: Task) -> Callable[[Batch], Trials] | None:
        """Return what makes the trials of a plain ridge as smooth ones, where that is better.

        REML needs the determinants. For the others it pays unless X is wide.
        """
        dictionary, loss = plan.dictionary, self.inner
        if isinstance(loss, Smoothed) or loss.degree != 2 or task.strengths(dictionary)[0][0]:
            return None
        n_samples, n_atoms = dictionary.atoms.plain.shape
        if n_atoms > n_samples and self.name != "reml":
            return None
        weights = dictionary.terms[0].copy()
        weights[dictionary.always_zero] = np.inf
        ridge = Ridge(np.where(np.isinf(weights), 1, weights))
        smoothing = Smoothing(ridge, weights, dictionary.signed, dictionary.constraints)
        own = SmoothPlan.of(dictionary, smoothing, loss.has_intercept)
        route, is_array = choose_for_smoothing(plan, task, own), dictionary.atoms.costs.repack < inf
        if route.smoothing.part == "dense_hessian" or (is_array and own.is_structured()):
            return Smoothed(loss).trials(own, task, route)
        return None

    def _choose(self, trials: Trials, criterion: Criterion, reml: Reml) -> Chosen:
        """Under a quadratic penalty alone, every criterion starts from the choice of REML."""
        kind = SmoothCurve if trials.is_dear else Curve
        if trials.l1 or not trials.has_ridge or not trials.observed.first_slopes().any():
            chosen = kind(trials, criterion, trials.scales()).minimise()
            is_idle = _shrinks_all_alike(trials) and len(chosen.trial.atoms) > 1
            return chosen._replace(verdict=Verdict.SELECTS_NOTHING) if is_idle else chosen
        if self.name == "reml":
            return with_doubt(trials, criterion, reml.choose(trials, criterion))
        first, lowest, highest = trials.scales()
        if isinstance(trials, SmoothTrials) and not trials.is_dear:
            # A sweep keeps to its own steps, so that it finds the same wherever it starts.
            steps, decades = trials.effort.steps, log10(reml.start(trials, criterion) / first)
            start = min(first * 10 ** (round(steps * decades) / steps), highest)
            chosen = kind(trials, criterion, Scales(start, lowest, highest)).minimise()
            # The closed form errs towards smoothness, so a choice that is near it needs no walk.
            if not _is_far_rougher(trials, chosen.trial, trials.neighbours(start)[0]):
                return chosen
            likeliest = reml.choose(trials, criterion)
        else:
            start = (likeliest := reml.choose(trials, criterion)).trial.scale
            if trials.is_dear:  # far below that, each trial is only rougher and dearer
                lowest = start / tuning.DEAR_DEPTH
            chosen = kind(trials, criterion, Scales(start, lowest, max(highest, start))).minimise()
        is_sound = likeliest.verdict in (Verdict.CONVERGED, Verdict.NO_RIDGE)
        is_rough = is_sound and _is_far_rougher(trials, chosen.trial, likeliest.trial)
        return chosen._replace(verdict=Verdict.FAR_ROUGHER) if is_rough else chosen


def _is_far_rougher(trials: Trials, trial: Trial, other: Trial) -> bool:
    """Spikes raise the squares of a plain ridge only a little, so their distance counts too."""
    if trial.scale >= other.scale:
        return False
    roughness, usual = (trials.quadratic_penalty(own) / own.scale for own in (trial, other))
    w, smooth = (own.dense(trials.design.size)[: trials.design.n_atoms] for own in (trial, other))
    is_far = np.linalg.norm(w - smooth) > tuning.FAR_APART * np.linalg.norm(smooth)
    return bool(roughness > tuning.FAR_ROUGHER * usual or (is_far and smooth.any()))


def _shrinks_all_alike(trials: Trials) -> bool:
    """The loss of counts has the sum of the means in it, as the l1 penalty has on equal sums."""
    observed, live = trials.observed, trials.penalty.live_atoms()
    if not isinstance(observed, ObservedCounts) or trials.l2 or np.any(observed.background):
        return False
    sums = trials.design.adjoint(observed.weights)[live]
    shares = trials.penalty.terms[0][live] / np.maximum(sums, 1e-300)
    return len(live) > 1 and bool(np.ptp(shares) < tuning.EQUAL_SUMS * shares.max())
