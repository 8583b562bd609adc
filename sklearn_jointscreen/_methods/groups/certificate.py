"""The duality gap of a group fit against all atoms, and the atoms that it proves zero."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.tuning import REFINED_SLACK
from sklearn_jointscreen._methods.groups import tuning
from sklearn_jointscreen._methods.groups.core import solve_without_groups
from sklearn_jointscreen._methods.groups.held import Held
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty
from sklearn_jointscreen._types import EPSILON, Floats

#: Scores are summed as squares, which underflow below this. So each is raised by as much.
LEAST_SCORE = 1e-150


class Certificate(NamedTuple):
    """Each number may be a column, with an entry for each of some separate signals."""

    objective: Any
    gap: Any
    rounding: Any  # the part of the gap that allows for the rounding of Xw
    scores: Floats  # of the dual point before it is scaled, in the order of the groups
    scale: Any  # the factor that makes that point feasible


def certify(
    penalty: GroupPenalty, held: Held, w: Floats, refined: Floats | None = None
) -> Certificate:
    """The dual point is made from the residuals, or from ``refined`` ones if a solver has those."""
    residuals = held.residuals(w)
    dual, squares = residuals if refined is None else refined, np.vdot(residuals, residuals)
    shortfall = 0.0
    if not _is_feasible_but_for_rounding(held, dual):
        dual, shortfall = _without_violations(penalty, held, w)
    scores = scan(held.atoms, penalty, dual)
    scale, value = float(penalty.dual_scale(scores)), held.penalty.value(w)
    if dual is residuals:
        distance = (1 - scale) ** 2 * squares
    else:
        distance = np.sum((residuals - scale * dual) ** 2)
    gap = max(distance / 2 + value - scale * np.vdot(w, held.products(dual)), 0) + shortfall
    objective, rounding = float(squares / 2 + value), held.rounding(w, residuals)
    rounding += 4 * EPSILON * value
    return Certificate(objective, min(float(gap + rounding), objective), rounding, scores, scale)


def certify_each(penalty: GroupPenalty, rows: Floats, signals: Floats, w: Floats) -> Certificate:
    """Certify many signals, each by itself. The atoms are ``rows``, all penalised, and w >= 0."""

    def dots(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.einsum("sj,sj->s", a, b))[:, np.newaxis]

    residuals, norms = signals - w @ rows, np.linalg.norm(rows, axis=1)
    products, squares = residuals @ rows.T, dots(residuals, residuals)
    scores = products.clip(0) + LEAST_SCORE * (norms > 0)
    scale = penalty.dual_scale(scores)[:, np.newaxis]
    strengths = np.where(np.isinf(penalty.strengths), 0, penalty.strengths)
    value = np.sqrt(penalty.groups.reduce(w * w)) @ strengths + penalty.l1 * w.sum(axis=1)
    value, errors = value[:, np.newaxis], EPSILON * (w @ norms)[:, np.newaxis]
    gap = np.maximum((1 - scale) ** 2 * squares / 2 + value - scale * dots(w, products), 0)
    objective = squares / 2 + value
    rounding = errors * (np.sqrt(squares) + errors) + 4 * EPSILON * value
    return Certificate(objective, np.minimum(gap + rounding, objective), rounding, scores, scale)


def proven_zero(
    atoms: Atoms, penalty: GroupPenalty, found: Certificate, y_squared: Any
) -> NDArray[np.bool_]:
    """Test the gap sphere, with margins for the rounding of the gap, products and norms."""
    error = 8 * (atoms.precision + atoms.shape[1] * EPSILON)
    radius = np.sqrt(2 * (found.gap + error * np.maximum(y_squared, found.objective))) * (1 + error)
    return penalty.proven_zero(
        found.scale * found.scores, atoms.norms[penalty.groups.atoms], radius
    )


def scan(atoms: Atoms, penalty: GroupPenalty, residuals: Floats) -> Floats:
    """Return each atom's score. The products come in blocks, and are never all in memory."""
    (n_samples, n_atoms), squares = atoms.shape, np.zeros(atoms.shape[1])
    height = max(tuning.SCAN_ENTRIES // n_atoms, 1)
    if len(residuals) == 1:
        squares = penalty.squared_scores(atoms.correlate(residuals[0])[np.newaxis])
    elif atoms.correlate_many(residuals[:0]) is not None and height >= min(len(residuals), 16):
        for first in range(0, len(residuals), height):
            products = atoms.correlate_many(residuals[first : first + height])
            squares += penalty.squared_scores(np.asarray(products))
    elif atoms.costs.repack == np.inf:
        for residual in residuals:
            squares += penalty.squared_scores(atoms.correlate(residual)[np.newaxis])
    else:
        width = max(tuning.SCAN_ENTRIES // max(n_samples, len(residuals)), 16)
        for first in range(0, n_atoms, width):
            listed = np.arange(first, min(first + width, n_atoms), dtype=np.intc)
            squares[listed] = penalty.squared_scores(residuals @ atoms.rows(listed).T)
    return (np.sqrt(squares) + LEAST_SCORE * (atoms.norms > 0))[penalty.groups.atoms]


def _violations(held: Held, dual: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """Return which held atoms have no penalty, and by how much a dual point violates for each."""
    bare = held.penalty.groups.spread(held.penalty.is_unpenalised)
    return bare, np.abs(held.penalty.shrink(held.products(dual)[:, bare]))


def _is_feasible_but_for_rounding(held: Held, dual: Floats) -> bool:
    """Hold the unpenalised atoms, which are all in the working set, to the core's own standard."""
    if not held.penalty.is_unpenalised.any():
        return True
    bare, violations = _violations(held, dual)
    allowed = REFINED_SLACK * np.outer(np.linalg.norm(dual, axis=1), held.norms[bare])
    return bool((violations <= allowed).all())


def _without_violations(penalty: GroupPenalty, held: Held, w: Floats) -> tuple[Floats, float]:
    """Scaling cannot mend the violations of unpenalised atoms, but an exact fit of them can.

    Return its residuals, and by how much the violations that rounding leaves could hide a gap.
    """
    rest = held.residuals(w * ~held.penalty.groups.spread(held.penalty.is_unpenalised))
    found = solve_without_groups(held.atoms, penalty, penalty.is_unpenalised, rest, 0)
    if found.verdicts.any():
        return 0 * rest, 0.0  # this dual point is feasible, if useless
    fitted = found.dense(held.atoms.shape[1], float)
    dual = rest - [held.atoms.combine(row) for row in fitted]
    bare, violations = _violations(held, dual)
    hidden = 2 * np.vdot(violations, np.abs(fitted[:, held.listed[bare]]))
    return dual, float(hidden + found.gaps.sum())
