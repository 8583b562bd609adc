"""What follows the convex problem under any method: ``max_nonzero`` and ``refit``."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._core.plan.options import BY_ALPHA
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._methods.method import Method, Wrapper
from sklearn_jointscreen._types import Indices


@dataclass(frozen=True)
class OnSupports(Wrapper):
    """Solves again on few atoms. Only the search for those is the method's own."""

    method: Method

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        found = self.inner.solve_block(plan, task, route, batch, progress)
        if task.selection.max_nonzero is not None:
            found = self._limited(plan, task, batch, found)
        if not task.selection.refit:
            return found
        atoms, counts = self._supports(plan, found)
        batch = batch._replace(penalty_scales=None)
        refitted = self._solve_on(plan, task, batch, atoms, counts, 0)
        return found.continued(np.arange(batch.size), refitted)

    def _supports(self, plan: Plan, found: Solutions) -> tuple[NDArray[np.intc], Indices]:
        """Return the last nonzero atoms of all the signals, and how many each has."""
        last = found.last_step()
        if self.method.is_poisson:
            last = last.without_intercepts(plan.dictionary.atoms.shape[1])[0]
        return last.atoms, last.counts

    def _limited(self, plan: Plan, task: Task, batch: Batch, found: Solutions) -> Solutions:
        counts = self._supports(plan, found)[1]
        if len(rows := np.flatnonzero(counts > (task.selection.max_nonzero or 0))) == 0:
            return found
        part = batch.take(rows)._replace(penalty_scales=found.scales[rows])
        too_full = found if len(rows) == batch.size else found.take(rows)
        supports = self.method.choose_supports(plan, task, part, too_full.last_step())
        counts = np.array(list(map(len, supports)))
        limited = self._solve_on(plan, task, part, np.concatenate(supports), counts, 1)
        # What the first gap proved zero is so only without the limit.
        found.n_screened[rows] = len(plan.dictionary.always_zero)
        if found.screened.size:
            found.screened[rows] = False
            found.screened[np.ix_(rows, plan.dictionary.always_zero)] = True
        return found.continued(rows, limited)

    def _solve_on(
        self,
        plan: Plan,
        task: Task,
        batch: Batch,
        atoms: NDArray[np.intc],
        counts: Indices,
        share: float,
    ) -> Solutions:
        """Solve on so many of some atoms for each signal, at a share of the last penalty."""
        shape = len(counts), plan.dictionary.atoms.shape[1]
        firsts = np.concatenate([[0], counts.cumsum()])
        masks = sparse.csr_array((np.ones(len(atoms), bool), atoms.copy(), firsts), shape)
        masks.sort_indices()
        l1, l2 = share * task.l1[-1:], share * task.l2[-1:]
        task = replace(task, l1=l1, l2=l2, stats="none", selection=BY_ALPHA)
        batch = batch._replace(listed=masks, only_listed=True, starts=None, noise_levels=None)
        return self.method.solve_block(plan, task, self.method.route(plan, task, batch), batch)
