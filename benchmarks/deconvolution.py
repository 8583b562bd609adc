"""Convolutions and operators, against first-order methods on the same fast products."""

import logging
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import fft, signal, sparse
from scipy.sparse.linalg import LinearOperator

from benchmarks import peers
from benchmarks.real_data import Floats
from benchmarks.referee import FIT_TOLERANCE, accept, operator_gap
from benchmarks.timing import Patience, Row, Seconds, in_turns, timed
from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.operators import Convolution

DECAY = 0.95  # of the calcium trace, a sample
RATIO = 0.01  # lambda / lambda_max


def sources(X: Any, share: float, noise: float, seed: int = 0) -> tuple[Any, Floats, float]:
    """Return X, its image of random sources plus noise, and lambda."""
    rng = np.random.default_rng(seed)
    w = rng.uniform(0.5, 1.5, X.shape[1]) * (rng.random(X.shape[1]) < share)
    y = X.matvec(w) + noise * rng.standard_normal(X.shape[0])
    return X, y, RATIO * float(X.rmatvec(y).max())


def image(side: int) -> tuple[Any, Floats, float]:
    line = np.exp(-(np.arange(-8, 9) ** 2) / 8)
    return sources(Convolution(np.outer(line, line), (side, side)), 0.01, 0.02)


def calcium() -> tuple[Any, Floats, float]:
    return sources(
        Convolution(np.append(np.zeros(399), DECAY ** np.arange(400)), 100_000), 0.01, 0.1
    )


def cosines() -> tuple[Any, Floats, float]:
    import pylops

    kept = np.sort(np.random.default_rng(1).choice(65_536, 16_384, replace=False))
    X = pylops.Restriction(65_536, kept) @ pylops.signalprocessing.DCT(65_536)
    return sources(X, 0.01, 0.005)


WORKLOADS = {"image": partial(image, 256), "calcium": calcium, "cosines": cosines}


def ours(X: Any, y: Floats, lam: float) -> Floats:
    return JointScreeningLasso(lam / len(y), fit_intercept=False).fit(X, y).coef_


def fista(X: Any, y: Floats, lam: float, lipschitz: float) -> Floats:
    """With adaptive restart and two products a step. It stops at the referee's own gap."""
    w = ahead = np.zeros(X.shape[1])
    t = 1.0
    while True:
        for _ in range(25):
            new = np.maximum(ahead + (X.rmatvec(y - X.matvec(ahead)) - lam) / lipschitz, 0)
            t = 1.0 if (ahead - new) @ (new - w) > 0 else t
            next_t = (1 + np.sqrt(1 + 4 * t * t)) / 2
            w, ahead, t = new, new + (t - 1) / next_t * (new - w), next_t
        if operator_gap(X, y, w, lam) <= FIT_TOLERANCE:
            return w


def _independent(X: Convolution) -> LinearOperator:
    """The referee's own products."""

    def by(function: Any) -> Callable[[Floats], Floats]:
        return lambda v: function(v.reshape(X.image_shape), X.kernel, "same").ravel()

    return LinearOperator(X.shape, by(signal.convolve), by(signal.correlate), dtype=float)


def _as_matrix(X: Convolution) -> Any:
    line = sparse.diags(X.kernel[8], range(-8, 9), X.image_shape)
    return sparse.kron(line, line, "csc")


def _oasis(y: Floats, lam: float) -> Floats:
    from oasis.oasis_methods import oasisAR1

    trace = oasisAR1(y, DECAY, lam)[0]
    return np.maximum(signal.lfilter([1, -DECAY], 1, trace), 0)


def _cosine_peers(X: Any, y: Floats, lam: float, limit: float) -> dict[str, Any]:
    """Each has the loosest tolerance, or the fewest steps, that the referee accepts."""
    import pyproximal
    from spgl1 import spg_lasso

    logging.getLogger("spgl1").setLevel(logging.CRITICAL)

    class Nonnegative(pyproximal.ProxOperator):
        def __call__(self, w: Floats) -> float:
            return lam * w.sum()

        def prox(self, w: Floats, tau: float) -> Floats:
            return np.maximum(w - lam * tau, 0)

    def proximal(steps: int) -> Floats:
        loss, zero = pyproximal.L2(Op=X, b=y), np.zeros(X.shape[1])
        return pyproximal.optimization.primal.ProximalGradient(
            loss, Nonnegative(), zero, tau=1.0, niter=steps, acceleration="fista"
        )

    def passes(w: Floats) -> bool:
        return operator_gap(X, y, w, lam) <= FIT_TOLERANCE

    steps = next(k for k in np.geomspace(40, 5000, 22).astype(int) if passes(proximal(k)))
    # spgl1 takes a budget for the l1 norm, so it is told that of the answer.
    budget = JointScreeningLasso(lam / len(y), fit_intercept=False, tol=1e-12).fit(X, y).coef_.sum()
    one_sided = {
        "project": lambda w, _, tau: _onto_simplex(w, tau),
        "dual_norm": lambda g, _: np.abs(g).max(),
    }
    return {
        "PyProximal": Seconds(timed(lambda: proximal(steps))[0]),
        "spgl1": peers.time_loosest(
            lambda tol: spg_lasso(X, y, budget, opt_tol=tol, iter_lim=10**4, **one_sided)[0],
            passes,
            limit,
        ),
    }


def _onto_simplex(w: Floats, total: float) -> Floats:
    from spgl1 import oneprojector

    return oneprojector(np.maximum(w, 0), 1, total)


def operators(name: str, patience: Patience) -> Iterator[Row]:
    X, y, lam = WORKLOADS[name]()
    judge = partial(operator_gap, X if name == "cosines" else _independent(X), y, lam=lam)
    seconds, coef = timed(partial(ours, X, y, lam), 2)
    accept(judge(coef), FIT_TOLERANCE)
    if name == "cosines":
        times = _cosine_peers(X, y, lam, patience.seconds)
    else:
        padded = [side + k for side, k in zip(X.image_shape, X.kernel.shape, strict=True)]
        lipschitz = np.abs(fft.rfftn(X.kernel, padded)).max() ** 2
        times = {"FISTA": Seconds(timed(partial(fista, X, y, lam, lipschitz), 0, 1)[0])}
    beside: Any = None
    if name == "image":
        beside = "ours on the sparse matrix", *timed(partial(ours, _as_matrix(X), y, lam))
    elif name == "calcium" and find_spec("oasis"):
        beside = "OASIS", *timed(partial(_oasis, y, lam))
    if beside:
        accept(judge(beside[2]), FIT_TOLERANCE)
    for peer, time in times.items():
        yield {
            "workload": name,
            "nonzero": np.count_nonzero(coef),
            "peer": peer,
            "its time": time,
            "ours": Seconds(seconds),
            "ratio": None if isinstance(time, str) else time / seconds,
            "target": 2 if name == "cosines" else 10,
            "beside them": beside and beside[0],
            "time": beside and Seconds(beside[1]),
        }


def growth(name: str, patience: Patience) -> Iterator[Row]:
    sides = (128, 256, 1024)
    problems = [image(side) for side in sides]
    times = in_turns(*(partial(ours, *problem) for problem in problems), turns=3)
    for k, (X, y, lam) in enumerate(problems):
        tracemalloc.start()
        coef = ours(X, y, lam)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        accept(operator_gap(_independent(X), y, coef, lam), FIT_TOLERANCE)
        yield {
            "side": sides[k],
            "time": times[k],
            "its growth over the pixels'": times[k] / times[k - 1] * (sides[k - 1] / sides[k]) ** 2
            if k
            else None,
            "at most": 1.5 if k else None,
            "memory, in images": peak / y.nbytes,
            "images at most": 100,
        }
