"""What every kind of fit declares and offers. The searches need nothing else of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.gram.compiled import NonnegativeProgram
from sklearn_jointscreen._core.penalty.dictionary import Dictionary, unit_atoms, weigh
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.preparation import plan_again
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import BlockSolver, Check
from sklearn_jointscreen._methods.trials import Trials
from sklearn_jointscreen._types import Floats

#: Every method supports these. They say in what form the problem comes and its answer goes.
GENERAL = frozenset(
    {"alpha", "transform_alpha", "alphas", "eps", "l1_ratio", "l1_ratios", "fit_intercept"}
    | {"sample_weight", "nan_policy", "cv", "rule", "warm_start", "coef_init", "tol", "max_iter"}
    | {"random_state", "n_jobs", "verbose", "sparse_output", "split_sign", "return_n_iter"}
    # These have no effect, and are there for programs that were written for scikit-learn.
    | {"copy_X", "selection", "Xy", "check_input"}
    | {"transform_algorithm", "transform_n_nonzero_coefs"}
)


@dataclass(frozen=True)
class Declaration:
    """The arguments that a method supports. Any other must be left at its default."""

    name: str  # as the user asks for the method
    arguments: frozenset[str]
    #: For some other arguments, the one further value that asks for nothing more.
    also: Mapping[str, Any] = field(default_factory=dict)
    advice: Mapping[str, str] = field(default_factory=dict)  # to follow a refusal

    def supports(self, name: str, value: Any) -> bool:
        if name in self.arguments:
            return True
        return name in self.also and np.isscalar(value) and bool(value == self.also[name])


def refuse_argument(name: str, feature: str, default: Any, advice: str = "") -> NoReturn:
    message = f"{name} does not work with {feature}. Leave it at {default!r}. {advice}"
    raise ValueError(message.rstrip())


class Subset(NamedTuple):
    """The optimum on some atoms. Its nonzeros are in rising order, so an intercept comes last."""

    atoms: NDArray[np.intc]
    values: Floats
    objective: float  # infinite if those atoms cannot meet the constraints, or reach every count


#: It takes the atoms that may be used, and a subset that is near, from which it may start.
SubsetSolver = Callable[[NDArray[np.intc], Subset], Subset]


class Method(BlockSolver, ABC):
    """A loss with a penalty. It solves at given strengths, and makes trials for the searches."""

    is_poisson: bool = False
    #: Its answers have one more atom, for an intercept that centring cannot take out.
    has_intercept: bool = False
    #: Its scans can read what the first pass over X leaves for them.
    reads_summaries: ClassVar[bool] = False
    #: The power of the coefficients in the part of the penalty that l2 multiplies.
    degree: ClassVar[int] = 2

    @property
    @abstractmethod
    def declaration(self) -> Declaration: ...

    @abstractmethod
    def route(self, plan: Plan, task: Task, batch: Batch) -> Route: ...

    @abstractmethod
    def trials(self, plan: Plan, task: Task, route: Route) -> Callable[[Batch], Trials]:
        """Return what makes the trials of a dense batch of one signal. It serves one thread."""

    @abstractmethod
    def top_strength(self, plan: Plan, batch: Batch, options: Options, l1_ratio: float) -> float:
        """Return the least l1 + l2 at which every penalised coefficient is as near zero as may be.

        Where no strength ends the path, this is only its scale.
        """

    def subset_solvers(
        self, plan: Plan, task: Task, batch: Batch, strengths: tuple[Floats, Floats]
    ) -> Iterator[SubsetSolver]:
        """Yield one for each signal of a dense batch, if the method declares ``max_nonzero``.

        Each serves until the next is asked for. The ``strengths`` are each signal's l1 and l2.
        """
        raise NotImplementedError

    def start(self, plan: Plan, task: Task, batch: Batch, check: Check) -> tuple[Plan, Route]:
        check()
        return plan, self.route(plan, task, batch)

    def plan_on(
        self, plan: Plan, dictionary: Dictionary, exponent: int, task: Task, n_signals: int
    ) -> Plan:
        """Return a plan for the same problem in other units; ``exponent`` is the coefficients'."""
        return plan_again(plan, dictionary, task.options, n_signals)


@dataclass(frozen=True)
class Wrapper(BlockSolver):
    """Adds something to the blocks of another solver, and takes its route."""

    inner: BlockSolver

    @property
    def is_joint(self) -> bool:
        return self.inner.is_joint

    def start(self, plan: Plan, task: Task, batch: Batch, check: Check) -> tuple[Plan, Route]:
        return self.inner.start(plan, task, batch, check)


def strength_for(l1: float, l1_ratio: float) -> float:
    """Return the l1 + l2 that has such an l1 part, for a grid to start from."""
    if l1_ratio == 0:
        raise ValueError("No grid can be made for l1_ratio=0; pass the values as alphas.")
    if l1 / l1_ratio > 1e308:
        raise ValueError(
            f"No finite grid can be made for l1_ratio={l1_ratio:g}; pass the values as alphas."
        )
    return l1 / l1_ratio


def nonnegative_program() -> NonnegativeProgram:
    """Return one for a single thread."""
    return NonnegativeProgram(_one_plain_atom().penalty())


@cache
def _one_plain_atom() -> Dictionary:
    return weigh(unit_atoms(1), None, signed=False)
