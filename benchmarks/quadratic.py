"""Solvers of dense quadratic programs and of least squares, as peers."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize, sparse

from benchmarks.problems import Problem
from benchmarks.real_data import Floats

#: These peers cannot be interrupted, and they are far behind on more atoms than this.
MOST_ATOMS = 1000
EQUALITY = 5  # daqp's code for such a constraint


def _dense(problem: Problem) -> Floats:
    return problem.centred(problem.X.toarray() if sparse.issparse(problem.X) else problem.X)


def _quadratic(problem: Problem) -> tuple[Floats, Floats]:
    """Return the Hessian, and minus the gradient at zero as a row for each signal."""
    X, (l1, l2) = _dense(problem), problem.strengths()
    hessian = X.T @ X
    hessian.flat[:: len(hessian) + 1] += l2
    return hessian, problem.Y.T @ X - l1


def daqp_coefs(problem: Problem) -> Floats:
    """It factors once, and starts each signal from the active set of the last."""
    import daqp

    hessian, descents = _quadratic(problem)
    n_atoms, totals = len(hessian), [v for k, v in problem.options.items() if k == "sum_to"]
    upper = np.append(np.full(n_atoms, min(problem.bounds()[1], 1e30)), totals)
    lower = np.append(np.zeros(n_atoms), totals)
    senses = np.repeat(np.array([0, EQUALITY], np.intc), [n_atoms, len(totals)])
    model = daqp.Model()
    model.settings = {"primal_tol": 1e-10, "iter_limit": 20 * n_atoms + 100}
    sums = np.ones((len(totals), n_atoms))
    if model.setup(hessian, -descents[0], sums, upper, lower, senses)[0] < 0:
        raise ValueError("daqp cannot factor the Hessian")
    coefs = [np.array(model.solve()[0])]
    for descent in descents[1:]:
        model.update(f=-descent)
        coefs.append(np.array(model.solve()[0]))
    return np.array(coefs).T


def quadprog_coefs(problem: Problem) -> Floats:
    from quadprog import solve_qp

    hessian, descents = _quadratic(problem)
    n_atoms, high = len(hessian), problem.bounds()[1]
    has_sum, normals, levels = "sum_to" in problem.options, [np.eye(n_atoms)], [np.zeros(n_atoms)]
    if high < np.inf:
        normals, levels = [*normals, -np.eye(n_atoms)], [*levels, np.full(n_atoms, -high)]
    if has_sum:
        normals, levels = [np.ones((n_atoms, 1)), *normals], [[problem.options["sum_to"]], *levels]
    constraints = np.hstack(normals), np.concatenate(levels), int(has_sum)
    return np.array([solve_qp(hessian, descent, *constraints)[0] for descent in descents]).T


def scipy_coefs(problem: Problem) -> Floats:
    """A ridge becomes further rows."""
    X, Y, l2 = _dense(problem), problem.centred(problem.Y), problem.strengths()[1]
    if l2.any():
        X, Y = np.vstack([X, np.diag(np.sqrt(l2))]), np.pad(Y, ((0, len(l2)), (0, 0)))
    return np.array([optimize.nnls(X, y, maxiter=30 * X.shape[1])[0] for y in Y.T]).T


def peers_for(problem: Problem) -> dict[str, Callable[[], Floats]]:
    """Return those that can state the problem. Each includes the products that it needs first."""
    (n_samples, n_atoms), n_signals = problem.X.shape, problem.Y.shape[1]
    if not (isinstance(problem.X, np.ndarray) or sparse.issparse(problem.X)):
        return {}
    (l1, l2), peers = problem.strengths(), {}
    is_definite = l2.all() or n_samples >= n_atoms
    if problem.options["positive"] and n_atoms <= MOST_ATOMS * (1 if is_definite else 0.3):
        peers["daqp"] = partial(daqp_coefs, problem)
        if is_definite and n_signals * n_atoms**3 <= (MOST_ATOMS / 2) ** 3:
            peers["quadprog"] = partial(quadprog_coefs, problem)
    plain = problem.bounds() == (0, np.inf) and "sum_to" not in problem.options and not l1.any()
    n_rows = n_samples + l2.any() * n_atoms
    if plain and n_signals * n_rows * n_atoms * min(n_rows, n_atoms) <= MOST_ATOMS**3:
        peers["SciPy"] = partial(scipy_coefs, problem)
    return peers
