"""Which layer solves a batch."""

from sklearn_jointscreen._counts.run import Poisson
from sklearn_jointscreen._criteria.plain import Plain
from sklearn_jointscreen._criteria.run import ByCriterion
from sklearn_jointscreen._plan.options import Sparsity
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._run.run import Method
from sklearn_jointscreen._smooth.plan import SmoothPlan
from sklearn_jointscreen._smooth.run import Smoothed


def method_for(
    plan: Plan, loss: Method, sparsity: Sparsity, n_weighted: int | None = None
) -> Method:
    """Put smoothness and a criterion, where they are asked for, on top of the method of a loss."""
    smoothed = Smoothed(isinstance(loss, Poisson)) if isinstance(plan, SmoothPlan) else None
    if sparsity.criterion is None:
        return smoothed or loss
    return ByCriterion(smoothed or Plain(loss), sparsity.criterion, n_weighted)
