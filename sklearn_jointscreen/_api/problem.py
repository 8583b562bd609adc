"""One checked problem, which every entry point makes and solves in the same way."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._api.entry import Setup
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Statistics, Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import BlockSolver, Check, solve, write_codes
from sklearn_jointscreen._core.run.solutions import DenseWriter, Solutions
from sklearn_jointscreen._core.search.build import Grouping
from sklearn_jointscreen._methods.selection.searches import with_searches
from sklearn_jointscreen._types import Floats


class Problem(NamedTuple):
    setup: Setup  # the loss, and how alpha and the support are chosen
    plan: Plan  # the atoms, with their penalty and their constraints
    batch: Batch  # the signals, with what differs from one to the next
    dtype: Any  # in which the coefficients are stored
    check: Check  # of the signals' values, which a solver may put off
    divisor: int = 1  # of the loss: the number of samples, in a regression
    atom_means: Floats | None = None  # None unless centring has taken out an intercept
    #: If the weights have been rescaled to a mean of 1, this many of them are above zero.
    n_weighted: int | None = None
    grouping: Grouping | None = None  # of the atoms in the plan's index, if the user asked for one
    plan_is_reused: bool = False

    def task(
        self,
        alphas: Floats,
        l1_ratio: float,
        stats: Statistics = "none",
        wants_residual_norms: bool = False,
    ) -> Task:
        """l1 and l2 are the weights of the two penalties beside |y - Xw|^2 / 2."""
        if float(alphas[0]) * self.divisor == np.inf:
            raise ValueError(f"alpha={alphas[0]:g} is too large: n_samples * alpha must be finite.")
        return Task(
            l1=alphas * (self.divisor * l1_ratio),
            l2=alphas * (self.divisor * (1 - l1_ratio)),
            options=self.setup.options,
            dtype=self.dtype,
            stats=stats,
            plan_is_reused=self.plan_is_reused,
            selection=self.setup.selection,
            wants_residual_norms=wants_residual_norms,
            atom_means=self.atom_means,
        )

    def solve(self, task: Task, writer: DenseWriter | None = None) -> tuple[Solutions, Route]:
        return solve(self.plan, task, self.batch, writer, self.check, self._solver(task))

    def write(self, task: Task, writer: DenseWriter) -> NDArray[np.uint8]:
        """Keep nothing but the codes, and the verdicts that call for a warning."""
        return write_codes(self.plan, task, self.batch, writer, self.check, self._solver(task))

    def _solver(self, task: Task) -> BlockSolver:
        return with_searches(self.setup.method, task.selection, self.n_weighted)

    def alpha_max(self, l1_ratio: float) -> float:
        """Return the alpha at which a path starts."""
        method, options = self.setup.method, self.setup.options
        return method.top_strength(self.plan, self.batch, options, l1_ratio) / self.divisor

    def split(self, solutions: Solutions) -> tuple[Solutions, Floats]:
        """Return the coefficients alone, and the intercept that goes with each row of them."""
        n_rows = len(solutions.counts)
        if self.setup.method.is_poisson:
            return solutions.without_intercepts(self.plan.dictionary.atoms.shape[1])
        if self.atom_means is None or self.batch.means is None:
            return solutions, np.zeros(n_rows)
        values = solutions.values.astype(self.dtype) * self.atom_means[solutions.atoms]
        fitted = np.bincount(np.arange(n_rows).repeat(solutions.counts), values, n_rows)
        return solutions, self.batch.means.repeat(solutions.gaps.shape[1]) - fitted
