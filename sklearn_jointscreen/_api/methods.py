"""Which layer solves a batch."""

from sklearn_jointscreen._api.rescaled import Rescaled
from sklearn_jointscreen._counts.run import Poisson
from sklearn_jointscreen._criteria.plain import Plain
from sklearn_jointscreen._criteria.run import ByCriterion
from sklearn_jointscreen._plan.options import Sparsity
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._run.run import LEAST_SQUARES, Method
from sklearn_jointscreen._smooth.plan import SmoothPlan
from sklearn_jointscreen._smooth.run import Smoothed


def method_for(
    plan: Plan, loss: Method, sparsity: Sparsity, n_weighted: int | None = None
) -> Method:
    """Put smoothness and a criterion, where they are asked for, on top of the method of a loss."""
    is_poisson = isinstance(loss, Poisson)
    smoothed = Smoothed(is_poisson) if isinstance(plan, SmoothPlan) else None
    method = smoothed or loss
    if sparsity.criterion is not None:
        method = ByCriterion(smoothed or Plain(loss), sparsity.criterion, n_weighted)
    is_the_core_alone = method is LEAST_SQUARES and sparsity.max_nonzero is None
    return method if is_the_core_alone else Rescaled(method, is_poisson)
