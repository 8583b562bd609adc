"""Least squares under the elastic net, which the core solves as it is."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import comb

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.gram.compiled import SupportSearch
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.planner import choose_route
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import CORE, Check, solve
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.solve.compiled import Signals
from sklearn_jointscreen._limits import check_memory
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.method import (
    GENERAL,
    Declaration,
    Method,
    Subset,
    SubsetSolver,
    strength_for,
)
from sklearn_jointscreen._methods.observed import Design, Observed
from sklearn_jointscreen._methods.path_trials import PathTrials
from sklearn_jointscreen._methods.trials import Trials
from sklearn_jointscreen._types import Floats


class LeastSquares(Method):
    reads_summaries = True
    declaration = Declaration(
        "the elastic net under least squares",
        GENERAL
        | {"positive", "penalty_weights", "lower_bounds", "upper_bounds", "sum_to", "exclude"}
        | {"noise_level", "criterion", "max_nonzero", "refit", "precompute"}
        | {"screening", "safe_region", "test_vectors", "n_regions", "solver", "working_set"},
        also={"smoothness": 0},  # differences of order 0 make the plain ridge
        advice={
            "background": "It needs loss='poisson'. For least squares, subtract it first.",
            "group_weights": "It needs groups.",
        },
    )

    def start(self, plan: Plan, task: Task, batch: Batch, check: Check) -> tuple[Plan, Route]:
        return CORE.start(plan, task, batch, check)

    def route(self, plan: Plan, task: Task, batch: Batch) -> Route:
        return choose_route(plan, task, batch.workload())

    def trials(self, plan: Plan, task: Task, route: Route) -> Callable[[Batch], Trials]:
        design = Design(plan.dictionary.atoms, False)
        return lambda batch: PathTrials(self, plan, task, route, design, Observed(batch))

    def top_strength(self, plan: Plan, batch: Batch, options: Options, l1_ratio: float) -> float:
        dictionary = plan.dictionary
        products: Iterable[Floats] | None = batch.products
        if products is None or len(dictionary.unpenalised) or dictionary.is_constrained:
            products = (
                dictionary.atoms.plain.correlate(np.ascontiguousarray(r, float))
                for r in _null_residuals(dictionary, batch.signals, options)
            )
        return strength_for(max(map(dictionary.top_score, products)), l1_ratio)

    def subset_solvers(
        self, plan: Plan, task: Task, batch: Batch, strengths: tuple[Floats, Floats]
    ) -> Iterator[SubsetSolver]:
        def solve_on(row: int, atoms: NDArray[np.intc], near: Subset) -> Subset:
            values, objective = search.solve_on(signals, row, atoms, l1[row], l2[row])
            return Subset(atoms[values != 0], values[values != 0], objective)

        search, signals, (l1, l2) = (
            SupportSearch(plan.dictionary, 1, False),
            Signals(batch),
            strengths,
        )
        return (partial(solve_on, row) for row in range(batch.size))

    def best_few(
        self, plan: Plan, task: Task, batch: Batch, found: Solutions
    ) -> list[NDArray[np.intc]]:
        """Return ``max_nonzero`` atoms for each signal.

        A fixed count of least squares has a search of its own. It is compiled, and a Gram matrix
        lets it account for every support of a small dictionary.
        """
        most, dictionary = task.selection.max_nonzero or 0, plan.dictionary
        l1, l2 = (strengths[-1] * found.scales for strengths in task.strengths(dictionary))
        start = min(found.counts.max(), 2 * most + tuning.SEARCH_START)
        n_bytes = 8 * start * (dictionary.atoms.length + 4 * start)
        check_memory(n_bytes, "The search of max_nonzero", "Lower it.")
        n_atoms = dictionary.atoms.shape[1]
        is_exact = n_atoms <= tuning.FEW_ATOMS and comb(n_atoms, most) <= tuning.FEW_SUPPORTS
        search, signals = SupportSearch(dictionary, most, is_exact), Signals(batch.dense())
        supports = []
        for k, (atoms, values) in enumerate(found.rows()):
            atoms, values = _largest(dictionary, atoms, values, start)
            support = search.search(signals, k, atoms, values, l1[k], l2[k])
            if support is None:  # no few of the solution's atoms can meet the constraints
                barred = () if batch.listed is None else batch.listed[[k]].indices
                roomy = dictionary.feasible_support(most, barred)
                support = search.search(signals, k, roomy, np.ones(len(roomy)), l1[k], l2[k])
                support = roomy if support is None else support
            supports.append(support)
        return supports


LEAST_SQUARES = LeastSquares()


def _null_residuals(dictionary: Dictionary, signals: Floats, options: Options) -> Floats:
    """Return what is left of the signals once the unpenalised atoms are fitted."""
    part, forced = dictionary.unpenalised_part()
    if forced is not None:
        signals = signals - part.atoms.combine(forced)
    if len(dictionary.unpenalised) == 0:
        return signals
    task = Task(np.zeros(1), np.zeros(1), options.for_null_fit(), np.float64)
    fits = solve(Plan(part, "none"), task, Batch(signals))[0].dense(part.atoms.shape[1], float)
    return signals - np.array([part.atoms.combine(w) for w in fits])


def _largest(
    dictionary: Dictionary, atoms: NDArray[np.intc], values: Floats, count: int
) -> tuple[NDArray[np.intc], Floats]:
    """Return the atoms that add most to the fit, and those that cannot be zero."""
    if len(atoms) <= count:
        return atoms, values
    sizes = np.abs(values) * dictionary.atoms.norms[atoms]
    kept = np.argsort(np.where(dictionary.may_be_zero(atoms), sizes, np.inf))[-count:]
    return atoms[kept], values[kept]
