"""Safe regions: balls that are proven to hold the optimal residual.

With ``lam = n_samples * alpha * l1_ratio``, a ball of centre ``c`` and radius ``R``
proves atom ``x`` zero when ``x @ c + R * norm(x) < lam``. A smaller ball proves more.
"""

from abc import ABC, abstractmethod
from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

__all__ = ["DualState", "GapSphere", "RyuSphere", "SafeRegion", "StaticSphere"]

_Ball = tuple[NDArray[np.float64], float]


class DualState(NamedTuple):
    """What the solver knows at a test.

    The vectors are centred and weighted like the atoms, and valid only during the call.

    Attributes
    ----------
    y : ndarray of shape (n_samples,)
        The signal.
    residual : ndarray of shape (n_samples,)
        ``y - X @ w`` at the current coefficients.
    dual_point : ndarray of shape (n_samples,)
        A dual feasible point: a multiple of the residual, which under a negligible penalty may
        also be shifted.
    gap : float
        The duality gap of the two for the objective ``norm(y - X @ w)**2 / 2 + penalty``,
        raised by a margin for rounding.
    y_scale : float
        A factor in [0, 1] that makes ``y`` dual feasible: ``lam / lam_max`` where that
        is known.
    """

    y: NDArray[np.float64]
    residual: NDArray[np.float64]
    dual_point: NDArray[np.float64]
    gap: float
    y_scale: float


class SafeRegion(BaseEstimator, ABC):
    """Base class of safe regions; a subclass defines :meth:`ball`."""

    @abstractmethod
    def ball(self, state: DualState) -> _Ball:
        """Return a ball that holds the optimal residual.

        The solver trusts it: a ball that is too small discards atoms wrongly. Several
        threads may call this at once. A centre that is a multiple of the residual is
        cheapest, because the solver already has its products with the atoms.

        Parameters
        ----------
        state : DualState
            The current primal and dual points.

        Returns
        -------
        centre : ndarray of shape (n_samples,)
        radius : float
        """


def checked_ball(region: SafeRegion, state: DualState) -> _Ball:
    """Ask a region for its ball, and refuse one that is malformed."""
    centre, radius = region.ball(state)
    centre = np.ascontiguousarray(centre, np.float64)
    if centre.shape == state.y.shape and radius >= 0 and isfinite(centre.dot(centre)):
        return centre, radius
    raise ValueError(
        f"safe_region must give a finite centre of shape {state.y.shape} and a radius "
        f">= 0; {region!r} gave shape {centre.shape} and radius {radius}."
    )


class StaticSphere(SafeRegion):
    """The ball of El Ghaoui et al., which does not shrink as the solver goes on."""

    def ball(self, state: DualState) -> _Ball:
        """Return the ball round ``y`` that reaches its feasible multiple."""
        # The optimum is the feasible point nearest to y.
        return state.y, (1 - state.y_scale) * sqrt(state.y @ state.y)


class GapSphere(SafeRegion):
    """The gap safe sphere of Fercoq, Gramfort and Salmon."""

    def ball(self, state: DualState) -> _Ball:
        """Return the ball of radius ``sqrt(2 * gap)`` round the dual point."""
        # The dual objective is 1-strongly concave.
        return state.dual_point, sqrt(2 * state.gap)


class RyuSphere(SafeRegion):
    """A ball inside the gap safe sphere, with at most half its squared radius."""

    def ball(self, state: DualState) -> _Ball:
        """Return the ball centred halfway from the dual point to the residual."""
        # The primal and the dual each account for their own share of the gap:
        # |u* - r|^2 / 2 + |u* - u|^2 / 2 <= gap, which describes this ball.
        half = 0.5 * (state.residual - state.dual_point)
        return state.dual_point + half, sqrt(max(state.gap - half.dot(half), 0.0))
