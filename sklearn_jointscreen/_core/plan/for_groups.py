"""The route of a fit with ``groups``."""

from math import inf

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.planner import Workload
from sklearn_jointscreen._core.plan.route import CHOICES, NONE, Route, choose
from sklearn_jointscreen._core.plan.task import Task

#: A fit chooses between its two solvers anew in each round, so the route names both.
GROUP_ROUTE = Route._make([NONE] * len(Route._fields))._replace(
    signals=CHOICES["signals"]["one_by_one"],
    scanner=CHOICES["scanner"]["flat"],
    screening=CHOICES["screening"]["scaled_residual"],
    iterative_solver=CHOICES["group_solver"]["block_descent"],
    last_solver=CHOICES["group_solver"]["newton_on_scales"],
)


def choose_for_groups(plan: Plan, task: Task, work: Workload, is_plain: bool) -> Route:
    """``is_plain`` says that the signals are separate and nonnegative, and no group is free."""
    atoms, is_single_solve = plan.dictionary.atoms, len(task.l1) == 1 and task.l2[0] > 0
    is_single_solve &= not (work.has_starts or work.excludes or task.selection.chooses_alpha)
    fits = atoms.costs.repack < inf and atoms.shape[1] <= tuning.GROUP_GRAM_ATOMS
    if not (is_plain and is_single_solve and fits):
        return GROUP_ROUTE
    ways = ("groups_on_gram", work.n_signals >= tuning.FEW_SIGNALS), ("one_by_one", True)
    return GROUP_ROUTE._replace(signals=choose("signals", task.options.forced, ways))
