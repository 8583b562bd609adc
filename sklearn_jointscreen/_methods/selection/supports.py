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
from sklearn_jointscreen._limits import check_memory
from sklearn_jointscreen._methods.method import Method, Wrapper
from sklearn_jointscreen._methods.observed import DenseDesign, Design, Observed, ObservedCounts
from sklearn_jointscreen._methods.selection.formulas import Criterion
from sklearn_jointscreen._methods.selection.outlook import Field
from sklearn_jointscreen._methods.selection.subsets import FixedCount, PricedCount, SubsetSearch
from sklearn_jointscreen._methods.squares import LeastSquares
from sklearn_jointscreen._methods.tuning import WHOLE_FIELD
from sklearn_jointscreen._types import Indices


@dataclass(frozen=True)
class OnSupports(Wrapper):
    """Solves again on few atoms."""

    method: Method
    n_weighted: int | None  # as for ``ByCriterion``

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        found = self.inner.solve_block(plan, task, route, batch, progress)
        if task.selection.limits_support:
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
        supports = self._search(plan, task, part, too_full.last_step())
        counts = np.array(list(map(len, supports)))
        limited = self._solve_on(plan, task, part, np.concatenate(supports), counts, 1)
        # What the first gap proved zero is so only without the limit.
        found.n_screened[rows] = len(plan.dictionary.always_zero)
        if found.screened.size:
            found.screened[rows] = False
            found.screened[np.ix_(rows, plan.dictionary.always_zero)] = True
        return found.continued(rows, limited)

    def _search(
        self, plan: Plan, task: Task, batch: Batch, found: Solutions
    ) -> list[NDArray[np.intc]]:
        method, dictionary, selection = self.method, plan.dictionary, task.selection
        if isinstance(method, LeastSquares) and selection.max_nonzero is not None:
            return method.best_few(plan, task, batch, found)
        (n_samples, n_atoms), size = dictionary.atoms.plain.shape, int(found.counts.max())
        check_memory(
            24 * size * (n_samples + 2 * size), "The search of max_nonzero", "Raise alpha."
        )
        is_small = n_samples * n_atoms <= WHOLE_FIELD
        design = (DenseDesign if is_small else Design)(dictionary.atoms, method.has_intercept)
        batch, supports, is_live = batch.dense(), [], np.ones(n_atoms, bool)
        is_live[dictionary.always_zero] = False
        l1, l2 = (strengths[-1] * found.scales for strengths in task.strengths(dictionary))
        solvers = method.subset_solvers(plan, task, batch, (l1, l2))
        for row, (solve, (atoms, values)) in enumerate(zip(solvers, found.rows(), strict=True)):
            one, is_usable = batch.take(slice(row, row + 1)), is_live.copy()
            if one.listed is not None:
                is_usable[one.listed.indices] = False
            observed = (ObservedCounts if method.is_poisson else Observed)(one)
            field = Field(design, observed, dictionary, is_usable, l1[row], l2[row])
            if (name := selection.support_criterion) is not None:
                criterion = Criterion.of(name, observed, task, self.n_weighted)
                search: SubsetSearch = PricedCount(field, solve, criterion)
            else:
                search = FixedCount(field, solve, selection.max_nonzero or 0)
            supports.append(search.run(field.subset(atoms, values)))
        return supports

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
