"""Small dictionaries with very many signals, or with a call for each."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, sparse

import sklearn_jointscreen as ours
from benchmarks.peers import spams_codes
from benchmarks.real_data import Floats
from benchmarks.referee import excess_loss, worst_gap
from benchmarks.timing import Patience, Row, Seconds, race, timed
from benchmarks.workloads import mixtures

N_SIGNALS = 100_000
SHAPES = {"3 x 3": 4, "224 x 6": 4, "224 x 12": 4, "500 x 22": None, "64 x 40": None}


def problem(shape: str, n_signals: int = N_SIGNALS) -> tuple[Floats, Floats]:
    """Stains in three colours, measured spectra, or the emission peaks of dyes in cytometry."""
    (n_samples, n_atoms), rng = map(int, shape.split(" x ")), np.random.default_rng(0)
    if n_samples > 100:
        return mixtures(n_atoms, n_signals, n_samples)
    if n_atoms == 3:
        X = np.array([[0.65, 0.70, 0.29], [0.07, 0.99, 0.11], [0.27, 0.57, 0.78]]).T
    else:
        centres = np.linspace(1, n_samples - 2, n_atoms) + rng.uniform(-0.4, 0.4, n_atoms)
        offsets = np.arange(n_samples)[:, np.newaxis] - centres
        X = np.exp(-((offsets / np.where(offsets < 0, 1.5, 4)) ** 2))
    codes = rng.exponential(1, (n_signals, n_atoms)) * (rng.random((n_signals, n_atoms)) < 0.5)
    return np.asfortranarray(X), codes @ X.T + 0.05 * rng.standard_normal((n_signals, n_samples))


def batch(name: str, patience: Patience) -> Iterator[Row]:
    from benchmarks.handwritten import pivot_in_numba, pivot_in_numpy

    X, signals = problem(name)
    pivot_in_numba(X, signals[:2])  # compile it
    coder = ours.JointScreeningCoder(X.T, transform_alpha=0)
    call, judge = partial(coder.fit_transform, signals), partial(excess_loss, X, signals)
    limit = Seconds(timed(lambda: signals @ X, 0.3)[0])
    pivoting = {"pivoting, numba": partial(pivot_in_numba, X, signals)}
    if X.shape[1] <= 12:  # with more, nearly every signal has a passive set of its own
        pivoting["pivoting, NumPy"] = partial(pivot_in_numpy, X, signals)
    if SHAPES[name]:
        spams = {"SPAMS": lambda: spams_codes(X, signals, 0.0).T}
        yield race(name, call, spams, judge, SHAPES[name]) | {"one product": limit}
    yield race(name, call, pivoting, judge, 1) | {"one product": limit}


def library(n_atoms: int) -> Iterator[Row]:
    X, signals = mixtures(n_atoms, 5000)
    X = X / np.linalg.norm(X, axis=0)
    lam = 0.01 * float(np.median((signals @ X).max(axis=1)))
    yield race(
        f"LASSO, {n_atoms} spectra, 5,000 pixels",
        partial(ours.JointScreeningCoder(X.T, transform_alpha=lam).fit_transform, signals),
        {"SPAMS": lambda: spams_codes(X, signals, lam).T},
        lambda codes: worst_gap(X, signals, sparse.csr_array(codes).T, lam),
        2,
    )


def decays(n_samples: int, n_atoms: int, n_signals: int) -> tuple[Floats, Floats]:
    """Echoes of two pools of water, on a grid of relaxation times."""
    rng, times = np.random.default_rng(0), np.linspace(0.01, 0.32, n_samples)[:, np.newaxis]
    fast, slow = rng.uniform(0.015, 0.03, n_signals), rng.uniform(0.06, 0.12, n_signals)
    signals = 0.2 * np.exp(-times / fast) + 0.8 * np.exp(-times / slow)
    noise = 0.005 * rng.standard_normal((n_signals, n_samples))
    return np.exp(-times / np.geomspace(0.01, 2, n_atoms)), np.ascontiguousarray(signals.T + noise)


def calls() -> Iterator[Row]:
    def loop(nnls: Any, X: Floats, signals: Floats) -> Floats:
        return np.array([nnls(X, y)[0] for y in signals])

    for name, data in (
        ("32 x 60 decays", decays(32, 60, 2000)),
        ("224 x 6", problem("224 x 6", 2000)),
    ):
        yield race(
            f"nnls, 2,000 calls, {name}",
            partial(loop, ours.nnls, *data),
            {"SciPy": partial(loop, optimize.nnls, *data)},
            partial(excess_loss, *data),
            1.5,
        )


def targets() -> Iterator[Row]:
    X, signals = problem("224 x 6")
    model = ours.JointScreeningLasso(0, fit_intercept=False)
    coder = ours.JointScreeningCoder(X.T, transform_alpha=0)
    for layout, Y in ("the same array", signals.T), ("y in C order", signals.T.copy()):
        yield race(
            f"JointScreeningLasso, 100,000 targets, 224 x 6; {layout}",
            lambda Y=Y: model.fit(X, Y).coef_,
            {"our coder": partial(coder.fit_transform, signals)},
            partial(excess_loss, X, signals),
            0.7,
        )


WORKLOADS = {
    "100 spectra": partial(library, 100),
    "500 spectra": partial(library, 500),
    "calls": calls,
    "targets": targets,
}


def others(name: str, patience: Patience) -> Iterator[Row]:
    return WORKLOADS[name]()
