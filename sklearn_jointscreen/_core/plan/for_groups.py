"""The route of a fit with ``groups``."""

from sklearn_jointscreen._core.plan.route import CHOICES, NONE, Route

#: It is always the same, since a fit chooses between its two solvers anew in each round.
GROUP_ROUTE = Route._make([NONE] * len(Route._fields))._replace(
    signals=CHOICES["signals"]["one_by_one"],
    scanner=CHOICES["scanner"]["flat"],
    screening=CHOICES["screening"]["scaled_residual"],
    iterative_solver=CHOICES["group_solver"]["block_descent"],
    last_solver=CHOICES["group_solver"]["newton_on_scales"],
)
