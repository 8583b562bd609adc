"""Moves the atoms of a mixture to a local optimum, and merges those that meet."""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.mixture import Mixture, Problem


@cache
def _stencil(n_dims: int) -> tuple[Floats, Floats, Floats]:
    """Return offsets, and the weights that give central first and second differences."""
    axes = np.eye(n_dims)
    pairs = [(i, j) for i in range(n_dims) for j in range(i)]
    offsets = np.vstack([np.zeros(n_dims), axes, -axes, *(axes[i] + axes[j] for i, j in pairs)])
    first, second = offsets.T / 2, np.zeros((n_dims, n_dims, len(offsets)))
    first[:, 1 + 2 * n_dims :] = 0
    for i in range(n_dims):
        second[i, i, [0, 1 + i, 1 + n_dims + i]] = -2, 1, 1
    for k, (i, j) in enumerate(pairs, 1 + 2 * n_dims):
        second[[i, j], [j, i]] = np.bincount([0, k, 1 + i, 1 + j], [1, 1, -1, -1], len(offsets))
    return offsets, first, second


def derivatives(problem: Problem, mixture: Mixture) -> tuple[Floats, Floats]:
    """Return the atoms' first and second derivatives, in units of their ``steps``.

    The shapes are (n_atoms, n_dims, n) and (n_atoms, n_dims, n_dims, n). Near the end of a
    range, the differences are taken further in and carried out to the point.
    """
    n_dims = int(np.count_nonzero(mixture.steps, axis=1).max())
    offsets, first, second = _stencil(n_dims)
    points, steps = mixture.points[:, :n_dims], mixture.steps[:, :n_dims]
    low, high = (end[:, :n_dims] for end in problem.limits(mixture.families))
    h = (points + tuning.DIFFERENCE * steps) - points  # exactly what the coordinates can hold
    centres = np.minimum(np.maximum(points, low + h), high - h)
    grid = (centres[:, np.newaxis] + offsets * h[:, np.newaxis]).reshape(-1, n_dims)
    values = problem.evaluate(mixture.families.repeat(len(offsets)), grid)
    values = values.reshape(mixture.size, len(offsets), -1)
    per_step = np.divide(steps, h, out=np.zeros_like(h), where=h > 0)
    slopes = first @ values * per_step[:, :, np.newaxis]
    bends = (second.reshape(n_dims**2, -1) @ values).reshape(*h.shape, n_dims, -1)
    bends *= (per_step[:, :, np.newaxis] * per_step[:, np.newaxis])[..., np.newaxis]
    if (centres != points).any():
        away = (points - centres) / np.where(steps > 0, steps, 1)
        slopes += np.einsum("kijn,kj->kin", bends, away)
    return slopes, bends


def _newton_system(problem: Problem, mixture: Mixture) -> tuple[Floats, Floats, Floats]:
    """Return the descent and the Hessian by the points, the amplitudes being at their best.

    The third result is a scale for each coordinate, or 0 if it cannot move.
    """
    slopes, bends = derivatives(problem, mixture)
    (count, n_dims, _), c, residual = slopes.shape, mixture.amplitudes, problem.residual(mixture)
    pulls, own = slopes @ residual, np.arange(count)
    descent = c[:, np.newaxis] * pulls
    tangents = (c[:, np.newaxis, np.newaxis] * slopes).reshape(count * n_dims, -1)
    hessian, mixed = tangents @ tangents.T, tangents @ mixture.atoms.T
    curved = c[:, np.newaxis, np.newaxis] * (bends @ residual)
    scales = np.sqrt(np.diagonal(hessian) + np.abs(np.diagonal(curved, 0, 1, 2)).ravel())
    hessian.reshape(count, n_dims, count, n_dims)[own, :, own] -= curved
    mixed.reshape(count, n_dims, count)[own, :, own] -= pulls
    gram = mixture.atoms @ mixture.atoms.T
    gram[own, own] *= 1 + 1e-13
    hessian -= mixed @ lapack.dposv(gram, mixed.T)[1]
    low, high = (end[:, :n_dims] for end in problem.limits(mixture.families))
    points = mixture.points[:, :n_dims]
    stuck = np.where(descent > 0, points >= high, points <= low).ravel()
    # A parameter that moves its atom by no more than the rounding of the differences is idle.
    idle = scales < 1e-9 * np.repeat(np.abs(c) * np.sqrt(np.diagonal(gram)), n_dims)
    return descent.ravel(), hessian, np.where(stuck | idle, 0, scales)


def slide(problem: Problem, mixture: Mixture, enough: float, max_steps: int) -> Mixture:
    """Take damped Newton steps until one promises less than ``enough``."""
    damping, objective = tuning.FIRST_DAMPING, problem.objective(mixture)
    for _ in range(max_steps):
        mixture, objective = _merge(problem, mixture, objective)
        if not mixture.steps.any():
            break
        descent, hessian, scales = _newton_system(problem, mixture)
        free = np.flatnonzero(scales)
        if len(free) == 0:
            break
        scales = scales[free]
        values, vectors, _ = lapack.dsyevd(hessian[free][:, free] / np.outer(scales, scales))
        values, pulls = np.abs(values), (descent[free] / scales) @ vectors  # leave saddles too
        least = max(enough, 4 * tuning.EPSILON * objective)
        if pulls**2 @ (1 / (values + tuning.LEAST_DAMPING)) / 2 <= least:
            break
        while True:
            move = np.zeros(len(descent))
            move[free] = vectors @ (pulls / (values + damping)) / scales
            trial = _moved(problem, mixture, move.reshape(mixture.size, -1))
            lower = problem.objective(trial)
            if lower < objective:
                break
            damping = max(damping, values.min() / 4) * tuning.DAMPING_FACTOR
            if not pulls**2 @ (1 / (values + damping)) > least:
                return mixture
        mixture, objective = trial, lower
        damping = max(damping / tuning.DAMPING_FACTOR, tuning.LEAST_DAMPING)
    return mixture


def _moved(problem: Problem, mixture: Mixture, move: Floats) -> Mixture:
    """Move each atom, but by no more than a cell and not out of its ranges."""
    points, n_dims = mixture.points.copy(), move.shape[1]
    longest = np.maximum(np.abs(move).max(axis=1, keepdims=True), 1)
    points[:, :n_dims] += move / longest * mixture.steps[:, :n_dims]
    low, high = problem.limits(mixture.families)
    points = np.minimum(np.maximum(points, low), high)
    atoms = problem.evaluate(mixture.families, points)
    return problem.adjust(mixture._replace(points=points, atoms=atoms))


def _merge(problem: Problem, mixture: Mixture, objective: float) -> tuple[Mixture, float]:
    """Put one atom between the two that are most alike, for as long as that is no worse."""
    while mixture.size > 1:
        parts = mixture.atoms * mixture.amplitudes[:, np.newaxis]
        gram = parts @ parts.T
        lengths = np.sqrt(np.diagonal(gram))
        cosines = gram / np.outer(lengths, lengths)
        cosines *= mixture.families == mixture.families[:, np.newaxis]
        np.fill_diagonal(cosines, 0)
        first, second = divmod(int(cosines.argmax()), mixture.size)
        if not cosines[first, second] > tuning.ALIKE:
            break
        points, atoms = mixture.points.copy(), mixture.atoms.copy()
        apart = points[second] - points[first]
        is_phase = np.isinf(problem.limits(mixture.families[[first]])[1][0])
        apart[is_phase] = (apart[is_phase] + np.pi / 2) % np.pi - np.pi / 2
        points[first] += apart * lengths[second] / (lengths[first] + lengths[second])
        atoms[first] = problem.evaluate(mixture.families[[first]], points[[first]])
        trial = problem.adjust(mixture._replace(points=points, atoms=atoms).without(second))
        lower = problem.objective(trial)
        if lower > objective * (1 + 4 * tuning.EPSILON):
            break
        mixture, objective = trial, lower
    return mixture, objective
