"""What a fit asks of a family, whether it is built in or a user's own."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._continuous.compiled import Panels, Profile
from sklearn_jointscreen._continuous.ranges import MOST_PARAMETERS, Ranges
from sklearn_jointscreen._types import Floats


class Found(NamedTuple):
    """Some atoms that score well. A score is the product of an atom with a vector."""

    points: Floats
    scores: Floats  # after a search, what they score at least
    top: float = -np.inf  # after a search: no atom of the scanned cells scores higher
    error: float = 0.0  # that this bound allows for, over the length of the vector
    lowest: float = 0.0  # after a survey: about the lowest score


class CellScan(ABC):
    """The cells of one family, as one fit sees them. Each is open, or cleared by the joint test."""

    @abstractmethod
    def search(self, v: Floats, l1: float, slack: float, *, cleared: bool) -> Found:
        """Find atoms that score over l1, in the open cells or else in the cleared ones.

        The bound on all their scores is under l1 + slack, or about as tight as that asks.
        """

    @abstractmethod
    def hurried_search(self, v: Floats, guess: float) -> Found:
        """Bound the scores, whose best is near a guess. Speed counts for more than tightness."""

    @abstractmethod
    def survey(self, v: Floats) -> Found:
        """Find good atoms quickly, with no bound. Their scores are those of unit atoms."""

    @abstractmethod
    def clear(self, centre: Floats, radius: float, l1: float, scanned: Floats) -> None:
        """Apply the joint test to the open cells, after a search with the vector ``scanned``."""

    @abstractmethod
    def reopen(self) -> None:
        """Forget what was cleared, which says nothing at another penalty."""

    @abstractmethod
    def cleared(self) -> NDArray[np.bool_]:
        """Say of each cell whether it is cleared."""

    @abstractmethod
    def tops(self) -> Floats:
        """Return the bound of each cell, after a ``hurried_search``."""

    @abstractmethod
    def corners(self) -> tuple[Floats, Floats]:
        """Return the lowest and the highest point of each cell."""

    @abstractmethod
    def longest(self) -> float:
        """Bound the norms of the atoms, after a search."""


def bounds_on_ball(
    centre: Floats, radius: float, scanned: Floats, bounds: Floats, norms: Floats
) -> Floats:
    """Bound the scores with any point of a ball, from bounds on those with a vector.

    The centre is a multiple of that vector and an offset.
    """
    scale = max(0.0, float(centre @ scanned)) / float(scanned @ scanned or 1)
    return scale * bounds + (radius + np.linalg.norm(centre - scale * scanned)) * norms


class Space(ABC):
    """A family on given samples. It is shared by all targets."""

    ranges: Ranges
    has_phase = False

    @abstractmethod
    def profile(self, panels: Panels, standardize: bool) -> Profile:
        """Return the atoms for one local fit."""

    @abstractmethod
    def scan(self, panels: Panels, signed: bool) -> CellScan:
        """Return the cells for one target."""

    def log_factors(self, points: Floats, standardize: bool) -> Floats:
        """Return the log of the profile's function over the family's own, at some points."""
        return np.zeros(len(points))

    def factor_slopes(self, points: Floats) -> Floats:
        """Return the derivatives of the standardized ``log_factors`` by the coordinates."""
        return np.zeros((len(points), MOST_PARAMETERS))
