"""The duality gap of a group fit against all atoms, and the atoms that it proves zero."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.compiled import Atoms
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._groups.held import Held
from sklearn_jointscreen._groups.penalty import GroupPenalty
from sklearn_jointscreen._penalty.dictionary import weigh
from sklearn_jointscreen._plan.options import automatic_options
from sklearn_jointscreen._plan.preparation import make_plan
from sklearn_jointscreen._plan.task import Task
from sklearn_jointscreen._run.batch import Batch
from sklearn_jointscreen._run.run import solve
from sklearn_jointscreen._run.solutions import Solutions


class Certificate(NamedTuple):
    objective: float
    gap: float
    scores: Floats  # of the residuals, in the order of the groups
    scale: float  # the factor that makes the residuals a dual point


def certify(penalty: GroupPenalty, held: Held, w: Floats) -> Certificate:
    residuals = held.residuals(w)
    dual, squares = _without_violations(penalty, held, w, residuals), np.vdot(residuals, residuals)
    scores = scan(held.atoms, penalty, dual)
    scale, value = penalty.dual_scale(scores), held.penalty.value(w)
    if dual is residuals:
        distance = (1 - scale) ** 2 * squares
    else:
        distance = np.sum((residuals - scale * dual) ** 2)
    gap = max(distance / 2 + value - scale * np.vdot(w, held.products(dual)), 0)
    objective = float(squares / 2 + value)
    return Certificate(
        objective, min(float(gap + 4 * tuning.EPSILON * value), objective), scores, scale
    )


def proven_zero(
    atoms: Atoms, penalty: GroupPenalty, found: Certificate, whole: float
) -> NDArray[np.bool_]:
    """Test the gap sphere, with margins for the rounding of the gap, products and norms."""
    error = 8 * (atoms.precision + len(found.scores) * tuning.EPSILON)
    radius = np.sqrt(2 * (found.gap + error * max(whole, found.objective))) * (1 + error)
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
    return np.sqrt(squares)[penalty.groups.atoms]


def solve_without_groups(
    atoms: Atoms, penalty: GroupPenalty, usable: NDArray[np.bool_], signals: Floats, tol: float
) -> Solutions:
    """Let the core solve on the usable groups, with the l1 part alone."""
    weights = np.empty(atoms.shape[1])
    weights[penalty.groups.atoms] = penalty.groups.spread(np.where(usable, 1, np.inf))
    dictionary = weigh(atoms, None if usable.all() else weights, signed=penalty.signed)
    options = replace(automatic_options(1000), tol=tol)
    task = Task(np.array([penalty.l1]), np.zeros(1), options, np.float64)
    plan = make_plan(dictionary, task.options, n_signals=len(signals), has_l1=penalty.l1 > 0)
    return solve(plan, task, Batch(signals))[0]


def _without_violations(penalty: GroupPenalty, held: Held, w: Floats, residuals: Floats) -> Floats:
    """Scaling cannot mend the violations of unpenalised atoms, but an exact fit of them can."""
    if not penalty.is_unpenalised.any():
        return residuals
    rest = held.residuals(w * ~held.penalty.groups.spread(held.penalty.is_unpenalised))
    found = solve_without_groups(held.atoms, penalty, penalty.is_unpenalised, rest, 0)
    if found.verdicts.any():
        return 0 * residuals  # this dual point is feasible, if useless
    return rest - [held.atoms.combine(row) for row in found.dense(held.atoms.shape[1], float)]
