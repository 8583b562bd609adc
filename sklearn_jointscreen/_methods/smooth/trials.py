"""What the smooth fits of one signal share under either loss: their starts, and their report."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from math import inf, log

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.penalty.faces import whole_face
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.results import Results
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods.observed import Observed
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.plan import SmoothPlan, refuse_too_strong
from sklearn_jointscreen._methods.smooth.quadratic import Quadratic, Result
from sklearn_jointscreen._methods.smooth.roughness import padded
from sklearn_jointscreen._methods.smooth.splitting import Splitting
from sklearn_jointscreen._methods.trials import Scales, Trial, Trials
from sklearn_jointscreen._methods.tuning import DEAR_SEARCH, GRAM_SEARCH, LOOSE_EXCESS
from sklearn_jointscreen._types import EPSILON, Floats


class SmoothTrials(Trials):
    def __init__(
        self, plan: SmoothPlan, task: Task, quadratic: Quadratic, observed: Observed
    ) -> None:
        super().__init__(quadratic.design, observed, quadratic.penalty, task)
        self.plan, self.quadratic, self.roughness = plan, quadratic, plan.smoothing.roughness
        self.is_dear = not quadratic.is_exact
        self.has_determinants = quadratic.is_exact or quadratic.sketched is not None
        self.effort = DEAR_SEARCH if self.is_dear else GRAM_SEARCH
        self.most_l2 = plan.most_l2 * (observed.typical_information() or 1)
        self.most_steps = tuning.STEPS_AN_ITERATION * task.options.max_iter
        self.n_steps = self.n_rounds = 0  # since the last answer, and in the last solve
        self.rounds_at: dict[float, int] = {}  # what the trial at each scale has taken

    @abstractmethod
    def minimise(self, scale: float, w: Floats, excess: float) -> Result:
        """Go on from w, until the objective is within about a share ``excess`` of its least."""

    def fit(self, scales: Sequence[float]) -> list[Trial]:
        return [self.fit_within(scale, tuning.TRIAL_EXCESS) for scale in scales]

    def answer(self, scale: float) -> Solutions:
        """Return the certified answer at a scale. With no roughness, a trial would add nothing."""
        refuse_too_strong(scale * self.l2, self.most_l2)
        if scale * self.l2 == 0:
            return self.conclude(self.trial(0.0, self.start(scale), False))
        trial = self.fit_within(scale, inf)
        self.done = [trial]  # a long path of large answers would fill the memory
        return self.conclude(trial)

    def fit_within(self, scale: float, excess: float) -> Trial:
        """On an image, an infinite ``excess`` gives only the splitting's rough answer."""
        w = self.start(scale)
        if (rough := self._by_splitting(scale, w)) is not None:
            w = rough
        if rough is not None and excess == inf:
            found = Result(w, False, 0, 0)
        else:
            found = self.tally(self.minimise(scale, w, min(excess, LOOSE_EXCESS)))
        self.rounds_at[scale] = found.n_rounds
        return self.keep(self.trial(scale, found.w, found.solved))

    @cached_property
    def _splitting(self) -> Splitting | None:
        parts = self.design, self.observed, self.penalty, self.roughness
        return Splitting.of(*parts)

    def _by_splitting(self, scale: float, start: Floats) -> Floats | None:
        """Return a better point than a start, unless that is a user's or from a like strength."""
        if not self.is_dear or (not self.done and self.observed.batch.starts is not None):
            return None
        is_near = any(
            t.scale / tuning.LIKE_STRENGTH < scale < t.scale * tuning.LIKE_STRENGTH
            for t in self.neighbours(scale)
        )
        if is_near or scale * self.l2 == 0 or self._splitting is None:
            return None
        with np.errstate(all="ignore"):  # float32 may overflow at an extreme strength
            w, n_steps = self._splitting.solve(scale * self.l1, scale * self.l2)
        self.n_steps += n_steps
        if not np.isfinite(w).all():
            self._splitting = None
            return None
        w = self.with_finite_loss(w)
        return w if self.objective(scale, w) < self.objective(scale, start) else None

    def with_finite_loss(self, w: Floats) -> Floats:
        """Return a point near w from which Newton's method can start."""
        return w

    def objective(self, scale: float, w: Floats) -> float:
        return self.observed.loss(self.design.forward(w)) / 2 + self.roughness_and_l1(scale, w)

    def trial(self, scale: float, w: Floats, solved: bool) -> Trial:
        atoms = w.nonzero()[0].astype(np.intc)
        self.n_steps += 1
        return Trial(scale, atoms, w[atoms], self.observed.loss(self.design.forward(w)), solved)

    def tally(self, result: Result) -> Result:
        self.n_steps += result.n_steps
        self.n_rounds = result.n_rounds
        return result

    def start(self, scale: float) -> Floats:
        """Return a feasible point. Between two trials it is their mean, weighted by nearness."""
        size, near = self.design.size, self.neighbours(scale)
        if not near:
            starts = self.observed.batch.starts
            w = np.zeros(size) if starts is None else padded(starts[0], size)
            return whole_face(self.penalty).nearest(w)
        if len(near) == 1 or not 0 < near[0].scale < scale:
            return near[0].dense(size)
        share = log(scale / near[0].scale) / log(near[1].scale / near[0].scale)
        low, high = (trial.dense(size) for trial in near)
        return whole_face(self.penalty).nearest(low + share * (high - low))

    def ridges(self) -> Floats:
        return padded(self.roughness.diagonal, self.design.size)

    def quadratic_penalty(self, trial: Trial) -> float:
        return trial.scale * self.l2 * self.roughness.squares(trial.dense(self.design.size))

    def nullity(self, free: NDArray[np.intc]) -> int:
        """A large L of the user's counts as having no null space, beside its many atoms."""
        own = free[free < self.design.n_atoms]
        count = len(self.roughness.null_space_on(own)) if self.roughness.can_be_inverted else 0
        return count + len(free) - len(own)

    def least_ridge(self) -> float:
        return self.roughness.least_eigenvalue

    def noise_share(self) -> float:
        """Return a guess of the noise's variance over that of the signal."""
        return tuning.SMOOTH_START

    def scales(self) -> Scales:
        """Iterations are slow under a weak penalty, so they start from one that suits X."""
        scales = super().scales()
        highest = min(scales.highest, self.most_l2 / self.l2)
        scales = Scales(*(min(scale, highest) for scale in scales))
        if not self.is_dear:
            return scales
        noise = np.random.default_rng(0).standard_normal(self.design.n_samples)
        w = self.design.adjoint(noise)
        w[self.design.n_atoms :] = 0
        fitted, roughness = self.design.forward(w), self.l2 * self.roughness.squares(w)
        if not roughness > EPSILON**2 * self.l2 * (self.ridges() @ w**2):
            return scales
        first = float(fitted @ fitted) * self.observed.typical_information() / roughness
        first = min(max(self.noise_share() * first, scales.first), scales.highest)
        return scales._replace(first=float(first))

    def roughness_and_l1(self, scale: float, w: Floats) -> float:
        l1_norm = float(self.penalty.terms[0] @ np.abs(w)) if self.l1 else 0
        return scale * (self.l1 * l1_norm + self.l2 * self.roughness.squares(w) / 2)

    def report(self, trial: Trial, gap: float, verdict: Verdict) -> Solutions:
        """Return an answer that this layer has certified itself. It makes no screening test."""
        n_atoms, zeros = self.design.n_atoms, self.penalty.always_zero
        # Under least squares, max_iter allows so many steps, and several rounds may share them.
        n_rounds = min(max(self.n_rounds, 1), self.task.options.max_iter)
        screened, results = np.zeros(n_atoms, bool), Results(self.task, n_atoms)
        screened[zeros] = True
        work, self.n_steps = self.n_steps, 0
        results.add_round(
            iteration=n_rounds,
            gap=gap,
            n_screened_joint=0,
            n_screened=len(zeros),
            n_inner_products=work * n_atoms,
            n_nonzero=np.count_nonzero(trial.atoms < n_atoms),
        )
        results.add_answer(trial.atoms, trial.values, gap=gap, n_iter=n_rounds, verdict=verdict)
        solver = self.quadratic.name
        results.end_signal(
            scale=trial.scale, loss=trial.loss, n_passes=work, screened=screened, solver=solver
        )
        return results.solutions()
