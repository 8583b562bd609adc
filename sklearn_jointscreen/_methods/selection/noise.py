"""Finds the largest alpha at which a fit stays within a noise level."""

from contextlib import suppress
from dataclasses import dataclass
from math import exp, log

import numpy as np
from scipy.optimize import brentq

from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.solutions import Solutions, concatenate
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._core.tuning import NOISE_FACTOR, NOISE_MATCH, NOISE_STEPS
from sklearn_jointscreen._methods.method import Method, Wrapper
from sklearn_jointscreen._methods.trials import Trial, Trials
from sklearn_jointscreen._methods.tuning import FLOAT32_MATCH, LOOSE_EXCESS
from sklearn_jointscreen._types import EPSILON

#: The loss is off by about the root of the objective's error, so this suits NOISE_MATCH.
FINEST_EXCESS = (NOISE_MATCH / 4) ** 2


@dataclass(frozen=True)
class ByNoise(Wrapper):
    """The task has the penalty at alpha 1, and the ``scales`` of the result are the alphas."""

    inner: Method

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        make_trials, batch, parts = self.inner.trials(plan, task, route), batch.dense(), []
        assert batch.noise_levels is not None
        for row, level in enumerate(batch.noise_levels.tolist()):
            parts.append(NoiseSearch(make_trials(batch.take(slice(row, row + 1))), level).solve())
        if progress is not None:
            progress()
        return concatenate(parts)


class NoiseSearch:
    """The loss rises with alpha. So the search brackets the level, and then uses Brent's method."""

    def __init__(self, trials: Trials, level: float) -> None:
        weights = trials.observed.weights
        self.allowed = (
            level * level * (len(trials.observed.y) if weights is None else weights.sum())
        )
        self.trials, self.scales = trials, trials.scales()
        self.y_squared = trials.observed.loss(np.zeros(trials.design.n_samples))
        self.misses: dict[float, float] = {}
        self.loosest = LOOSE_EXCESS

    def solve(self) -> Solutions:
        self.trials.require_a_penalty("noise_level")
        trial, is_matched = self._search()
        found = self.trials.conclude(trial)
        if is_matched and abs(self._loss(found) / self.allowed - 1) > NOISE_MATCH:
            # A rough trial has given the bracket a false end.
            self.misses, self.loosest = {}, FINEST_EXCESS
            spent, found = found.n_passes, self.trials.conclude(self._search()[0])
            found.n_passes[:] += spent
        rounding = FLOAT32_MATCH if self.trials.task.dtype == np.float32 else 0
        slack = NOISE_MATCH + rounding
        floor = (EPSILON + rounding**3) * self.y_squared
        if self._loss(found) > self.allowed * (1 + slack) + floor and not found.verdicts.any():
            found.verdicts[:] = Verdict.OUT_OF_ROUNDS if found.scales[0] else Verdict.TOO_NOISY
        return found

    def _loss(self, found: Solutions) -> float:
        design = self.trials.design
        return self.trials.observed.loss(design.forward(found.dense(design.size, float)[0]))

    def _search(self) -> tuple[Trial, bool]:
        """Return a trial, and say whether it is meant to match the level."""
        if self.scales.highest == 0:
            return self._trial(0), False
        if self.allowed == 0:
            return self._trial(0 if self.y_squared else self.scales.first), False
        scale, n_steps = self.scales.first, 0
        rises = self._miss(scale) < 0
        while (miss := self._miss(scale)) != 0 and (miss < 0) == rises:
            trial, before, n_steps = self._trial(scale), scale, n_steps + 1
            if rises and (scale >= self.scales.highest or self.trials.has_settled(NOISE_MATCH)):
                return trial, False
            if not rises and not trial.solved:  # a weaker penalty would be harder still
                return trial, False
            if not rises and self._is_out_of_reach(scale, n_steps):
                return self._trial(0), False
            factor = NOISE_FACTOR ** (1 if rises else -1)
            scale = min(scale * factor, self.scales.highest)
        if miss != 0:
            scale = self._root(before, scale)
        return self._trial(scale), True

    def _is_out_of_reach(self, scale: float, n_steps: int) -> bool:
        return scale <= self.scales.lowest and (n_steps >= NOISE_STEPS or self._miss(0) > 0)

    def _root(self, *ends: float) -> float:
        def miss(place: float) -> float:
            return self._miss(known.get(place) or exp(place))

        known = {log(end): end for end in ends}
        with suppress(RuntimeError):  # it has run out of steps
            brentq(miss, *known, xtol=EPSILON, maxiter=NOISE_STEPS)
        return max(scale for scale, miss in self.misses.items() if miss <= 0)

    def _trial(self, scale: float) -> Trial:
        self._miss(scale)
        return next(trial for trial in self.trials.done if trial.scale == scale)

    def _miss(self, scale: float) -> float:
        """Return the logarithm of the loss over what is allowed; zero if it is just under that.

        A trial is made only as exact as it takes to tell the size of its miss.
        """
        excess = self.loosest if self.trials.is_dear else FINEST_EXCESS
        while scale not in self.misses:
            trial = self.trials.fit_within(scale, excess)
            miss = log(trial.loss or 1e-300) - log(self.allowed or 1e-300) + NOISE_MATCH / 2
            if miss**2 >= 4 * excess or excess <= FINEST_EXCESS or not trial.solved:
                self.misses[scale] = miss * (abs(miss) > NOISE_MATCH / 4)
            excess = max(miss**2 / 16, FINEST_EXCESS)
        return self.misses[scale]
