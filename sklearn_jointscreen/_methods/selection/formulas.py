"""GCV, AIC and BIC, from a fit's loss and its degrees of freedom."""

from dataclasses import dataclass
from math import exp, inf, log

import numpy as np

from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._methods.observed import Observed
from sklearn_jointscreen._methods.tuning import INTERPOLATING_SHARE

TINY = 1e-300  # it stands in for a loss of zero, which has no logarithm


@dataclass(frozen=True)
class Criterion:
    """Its scores are all in the units of AIC, in which a degree of freedom costs about 2."""

    name: str
    n_samples: int  # those that have a weight
    is_poisson: bool
    loss_factor: float  # brings the loss to weights whose mean over those samples is 1
    price: float  # of a degree of freedom, under AIC or BIC
    fixed_freedom: int  # 1 for an intercept that centring has taken out
    signal_unit: float = 1.0  # under least squares, the signal has been divided by this
    #: Hurvich and Tsai's correction for small samples makes a fit dear as it nears interpolation.
    is_corrected: bool = False

    @classmethod
    def of(cls, name: str, observed: Observed, task: Task, n_weighted: int | None) -> "Criterion":
        """``n_weighted`` counts the weights above zero, if they were rescaled to a mean of 1."""
        length = len(observed.y)
        count = length if observed.weights is None else np.count_nonzero(observed.weights)
        n_samples = max(n_weighted or int(count), 1)
        return cls(
            name,
            n_samples,
            observed.is_poisson,
            loss_factor=(n_weighted or length) / length,
            price=2 if name == "aic" else log(n_samples),
            fixed_freedom=task.atom_means is not None,
            signal_unit=task.signal_unit,
        )

    def score(self, loss: float, freedom: float) -> float:
        """It rises with both arguments, and is infinite for a fit that all but interpolates."""
        n, loss = self.n_samples, self.loss_factor * loss
        freedom += self.fixed_freedom
        if self.is_poisson and self.name != "gcv":
            return loss + self.price * freedom
        if freedom > INTERPOLATING_SHARE * n or (self.is_corrected and freedom >= n - 1):
            return inf
        misfit = n * log(max(loss / n, TINY))
        if self.name == "gcv":
            return misfit - 2 * n * log(1 - freedom / n)
        return misfit + self.price * freedom * (n / (n - freedom - 1) if self.is_corrected else 1)

    def value(self, score: float) -> float:
        """Return a score as the criterion is usually written."""
        if self.name == "gcv":
            return exp(score / self.n_samples) * self.signal_unit * self.signal_unit
        return score + 2 * self.n_samples * log(self.signal_unit)

    def needs_correction(self, freedom: float) -> bool:
        """Say whether a minimum at such a fit may come only of n log(loss) having no floor."""
        may_fall = self.name != "gcv" and not (self.is_poisson or self.is_corrected)
        return may_fall and 2 * (freedom + self.fixed_freedom) > self.n_samples
