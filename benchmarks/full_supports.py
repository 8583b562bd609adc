"""Least squares in which most coefficients are positive: Tikhonov's problem, and MCR-ALS."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.problems import Problem
from benchmarks.quadratic import daqp_coefs, quadprog_coefs
from benchmarks.real_data import Floats
from benchmarks.referee import BATCH_TOLERANCE, accept, excess_loss
from benchmarks.timing import Patience, Row, in_turns, race
from sklearn_jointscreen import nnls

PLAIN = {"alpha": 0.0, "l1_ratio": 1.0, "positive": True, "fit_intercept": False}


def smooth_problem(n_atoms: int, width: float, seed: int = 0) -> tuple[Floats, Floats]:
    """Return decays above second differences, and the data of one broad distribution."""
    kernel = np.exp(-np.linspace(0.01, 1, 150)[:, np.newaxis] / np.geomspace(0.01, 3, n_atoms))
    y = kernel @ np.exp(-((np.linspace(-0.5, 0.5, n_atoms) / width) ** 2))
    y += 0.003 * y.max() * np.random.default_rng(seed).standard_normal(150)
    differences = 30 * (n_atoms / 100) ** 2.5 * np.diff(np.eye(n_atoms), 2, axis=0)
    return np.vstack([kernel, differences]), np.pad(y, (0, n_atoms - 2))


def tikhonov(name: str, patience: Patience) -> Iterator[Row]:
    for n_atoms in (100, 200, 400):
        for width in (0.2, 0.6):
            X, y = smooth_problem(n_atoms, width)
            problem, share = Problem(name, X, y[:, np.newaxis], PLAIN), np.mean(nnls(X, y)[0] > 0)
            peers = {"daqp": daqp_coefs, "quadprog": quadprog_coefs}
            yield race(
                f"{n_atoms} unknowns, {share:.0%} of them positive",
                lambda X=X, y=y: nnls(X, y)[0],
                {who: lambda f=solve, p=problem: f(p).T.clip(0) for who, solve in peers.items()},
                partial(excess_loss, X, y),
                1,
            )


def factors(rank: int) -> tuple[Floats, Floats, Floats]:
    """Return concentrations, spectra as columns, and a noisy map of 9,000 x 156 from them."""
    rng = np.random.default_rng(rank)
    offsets = np.linspace(0, 1, 156)[:, np.newaxis] - rng.random(3 * rank)
    spectra = np.exp(-((offsets / 0.05) ** 2)).reshape(156, rank, 3).sum(axis=2)
    amounts = rng.dirichlet(np.full(rank, 0.5), 9000)
    return amounts, spectra, amounts @ spectra.T + 0.02 * rng.standard_normal((9000, 156))


def alternating(name: str, patience: Patience) -> Iterator[Row]:
    for rank in (3, 8):
        amounts, spectra, data = factors(rank)
        for step, A, B in (("concentrations", spectra, data.T), ("spectra", amounts, data)):
            accept(excess_loss(A, B.T, nnls(A, B)[0].T), BATCH_TOLERANCE)
            ours, product = in_turns(partial(nnls, A, B), partial(np.matmul, A.T, B))
            yield {
                "step": f"{step}, rank {rank}",
                "`nnls`": ours,
                "its matrix product": product,
                "ratio": ours / product,
                "target": "at most 2",
            }
