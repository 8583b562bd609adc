"""The penalty on roughness, and what is prepared once for the atoms that meet it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.penalty.constraints import Constraints
from sklearn_jointscreen._core.penalty.dictionary import Dictionary, unit_atoms, weigh
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._methods.observed import DenseDesign, Design
from sklearn_jointscreen._methods.smooth.curvature_gap import CurvatureGap
from sklearn_jointscreen._methods.smooth.preconditioners import Filtering, Preconditioner
from sklearn_jointscreen._methods.smooth.roughness import Differences, Ridge, Roughness
from sklearn_jointscreen._methods.smooth.sketched import Sketched
from sklearn_jointscreen._methods.smooth.tuning import SKETCH_RANK, STRONGEST_ROUGHNESS
from sklearn_jointscreen._types import Floats


@dataclass(frozen=True)
class Smoothing:
    """L, with the rest of the penalty as the user gave it.

    The dictionary of X cannot stand for that rest. It holds an atom of norm zero at zero, whereas
    smoothness draws such an atom towards its neighbours.
    """

    roughness: Roughness
    weights: Floats | None
    signed: bool
    constraints: Constraints | None

    def on(self, atoms: Atoms) -> Dictionary:
        return weigh(atoms, self.weights, signed=self.signed, constraints=self.constraints)

    def on_unit_atoms(self, has_intercept: bool) -> Dictionary:
        """Return the l1 penalty and the constraints alone. An intercept of counts has neither."""
        size, smoothing = self.roughness.n_atoms + has_intercept, self
        if has_intercept:
            weights = np.ones(size - 1) if self.weights is None else self.weights
            smoothing = replace(self, weights=np.append(weights, 0))
        return smoothing.on(unit_atoms(size))


@dataclass(frozen=True, kw_only=True)
class SmoothPlan(Plan):
    """It has no index and no Gram matrix, since the atoms that the core meets depend on alpha."""

    smoothing: Smoothing
    has_intercept: bool = False  # one of counts, which centring cannot take out
    #: The plan of the stacked atoms that were last used, under their l2 and their kind.
    last_stacked: list[Any] = field(default_factory=lambda: [(None, None)])

    @classmethod
    def of(
        cls, atoms: Dictionary, smoothing: Smoothing, has_intercept: bool = False
    ) -> "SmoothPlan":
        return cls(atoms, "none", smoothing=smoothing, has_intercept=has_intercept)

    @cached_property
    def terms(self) -> Dictionary:
        return self.smoothing.on_unit_atoms(self.has_intercept)

    @cached_property
    def most_l2(self) -> float:
        """Beyond this, X would be lost in the rounding of the rows of L under it."""
        squares = float(self.dictionary.atoms.plain.norms.max()) ** 2 or np.inf
        return STRONGEST_ROUGHNESS * squares / (self.smoothing.roughness.largest or 1)

    @cached_property
    def dense_design(self) -> DenseDesign:
        return DenseDesign(self.dictionary.atoms, self.has_intercept)

    @cached_property
    def unweighted_gap(self) -> CurvatureGap:
        """All the signals that have no weights share it."""
        design = Design(self.dictionary.atoms, self.has_intercept)
        return CurvatureGap(design, None, self.smoothing.roughness)

    @cached_property
    def sketched(self) -> Sketched:
        return Sketched(Design(self.dictionary.atoms, self.has_intercept), self.smoothing.roughness)

    def preconditioner(self) -> Preconditioner:
        """Return one for a single thread."""
        atoms, roughness = self.dictionary.atoms, self.smoothing.roughness
        source = atoms.plain.contents()[0]
        # Along a single axis a band is better, because it knows which coefficients are at rest.
        if isinstance(source, Blur) and isinstance(roughness, Differences) and roughness.axes[1:]:
            return Filtering(Design(atoms, self.has_intercept), roughness, source)
        return self.sketched

    def can_copy_rows(self) -> bool:
        return self.smoothing.roughness.can_be_dense

    def is_structured(self) -> bool:
        """Say whether this is a curve or a ridge, and a few directions hold all of X."""
        roughness = self.smoothing.roughness
        is_curve = isinstance(roughness, Differences) and len(roughness.axes) == 1
        # Under a sum, projections alone must find the free atoms, and may take seconds for that.
        if not (is_curve or isinstance(roughness, Ridge)) or self.terms.has_sum:
            return False
        return self.sketched.is_exact and len(self.sketched.sketch.products) <= SKETCH_RANK

    def design(self, route: Route) -> Design:
        if route.smoothing.part == "dense_hessian":
            return self.dense_design
        return Design(self.dictionary.atoms, self.has_intercept)


def refuse_too_strong(l2: float, most: float) -> None:
    if l2 > most:
        raise ValueError(
            f"alpha is {float(l2) / float(most):.2g} times too large for smoothness: float64 would "
            "lose X beside the penalty. A far smaller one gives the smoothest fit."
        )
