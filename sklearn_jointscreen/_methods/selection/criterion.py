"""Solves blocks of signals, each at the alpha that a criterion chooses for it."""

from dataclasses import dataclass

import numpy as np

from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.run import Check
from sklearn_jointscreen._core.run.solutions import TRIAL, Solutions, concatenate
from sklearn_jointscreen._methods.method import Method, Wrapper
from sklearn_jointscreen._methods.observed import Observed
from sklearn_jointscreen._methods.selection.curve import Curve, SmoothCurve
from sklearn_jointscreen._methods.selection.formulas import Criterion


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
        for row in range(batch.size):
            trials = make_trials(batch.take(slice(row, row + 1)))
            trials.require_a_penalty("criterion")
            kind = SmoothCurve if trials.is_dear else Curve
            curve = kind(trials, self._criterion(trials.observed, task))
            best, verdict = curve.minimise()
            found = trials.conclude(best)
            found.verdicts[found.verdicts == 0] = verdict
            if task.stats == "history":
                scales, values = curve.table()
                found = found._replace(curves=np.zeros(len(scales), TRIAL))
                found.curves["scale"], found.curves["value"] = scales, values
            parts.append(found)
        if progress is not None:
            progress()
        return concatenate(parts)

    def _criterion(self, observed: Observed, task: Task) -> Criterion:
        length = len(observed.y)
        count = length if observed.weights is None else np.count_nonzero(observed.weights)
        return Criterion(
            self.name,
            max(self.n_weighted or int(count), 1),
            observed.is_poisson,
            loss_factor=(self.n_weighted or length) / length,
            fixed_freedom=task.atom_means is not None,
            signal_unit=task.signal_unit,
        )
