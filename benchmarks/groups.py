"""Group penalties: pixels that share their spectra, signed tasks, and nonnegative groups."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.peers import Job, time_peer
from benchmarks.real_data import Floats
from benchmarks.referee import FIT_TOLERANCE, accept, group_gap
from benchmarks.timing import Patience, Row, Seconds, timed
from benchmarks.workloads import load
from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningGroupLasso,
    JointScreeningMultiTaskLasso,
)

GROUP = 10
TARGETS = {"iid": 1, "dense_support": 1, "paper": 10, "dmri": 10, "peaks": 10}


def largest_alpha(X: Floats, Y: Floats, size: int = 1, signed: bool = False) -> float:
    products = X.T @ Y if signed else np.maximum(X.T @ Y, 0)
    return float(np.linalg.norm(products.reshape(X.shape[1] // size, -1), axis=1).max()) / len(Y)


def scene(n_pixels: int) -> tuple[Floats, Floats]:
    """Return 500 spectra, and pixels that mix eight of them with 1% of noise, both as columns."""
    X, rng = load("earthlib_500").X, np.random.default_rng(0)
    Y = X[:, :8] @ rng.dirichlet(np.full(8, 0.5), n_pixels).T
    return X, Y + 0.01 * Y.mean() * rng.standard_normal(Y.shape)


def collaborative(X: Floats, Y: Floats, ratio: float) -> Callable[[], Any]:
    model = JointScreeningMultiTaskLasso(ratio * largest_alpha(X, Y), fit_intercept=False)
    return partial(model.fit, X, Y)


def _shrunk(W: Floats, threshold: float) -> Floats:
    W = np.maximum(W, 0)
    norms = np.sqrt(np.einsum("ij,ij->i", W, W))[:, np.newaxis]
    W *= np.maximum(1 - threshold / np.maximum(norms, 1e-300), 0)
    return W


def fista(X: Floats, Y: Floats, strength: float) -> Iterator[Floats]:
    """Its momentum restarts whenever it points uphill."""
    step, t = 1 / np.linalg.norm(X, 2) ** 2, 1.0
    W = V = np.zeros((X.shape[1], Y.shape[1]))
    while True:
        before, W = W, _shrunk(V + (step * X.T) @ (Y - X @ V), step * strength)
        last = 1.0 if np.vdot(V - W, W - before) > 0 else t
        t = (1 + np.sqrt(1 + 4 * last * last)) / 2
        V = W + (last - 1) / t * (W - before)
        yield W


def admm(X: Floats, Y: Floats, strength: float, shrunk: Any = _shrunk) -> Iterator[Floats]:
    """The splitting of CLSUnSAL. Every ten steps, it balances its two residuals."""
    _, values, basis = np.linalg.svd(X, full_matrices=False)
    targets, mu = X.T @ Y, 0.01
    Z, U = np.zeros((2, *targets.shape))
    while True:
        gains = (values**2 / (values**2 + mu))[:, np.newaxis] * basis
        for _ in range(10):
            B = targets / mu + Z - U
            W = B - basis.T @ (gains @ B)
            before, Z = Z, shrunk(W + U, strength / mu)
            U += W - Z
            yield Z
        primal, dual = np.linalg.norm(W - Z), mu * np.linalg.norm(Z - before)
        factor = 2 if primal > 10 * dual else 0.5 if dual > 10 * primal else 1
        mu, U = mu * factor, U / factor


def _run(
    steps: Iterator[Floats], gap: Callable[[Floats], float], limit: float
) -> tuple[float, float]:
    """Return the time and the gap. The clock stops while the gap is measured."""
    seconds, found = 0.0, inf
    while seconds < limit and found > FIT_TOLERANCE:
        start = perf_counter()
        for _ in range(50):
            W = next(steps)
        seconds += perf_counter() - start
        found = gap(W)
    return seconds, found


def shared_atoms(name: str, patience: Patience) -> Iterator[Row]:
    """A peer that is stopped has had at least 40 times our time, so its ratio is a lower bound."""
    for n_pixels in (200, 10_000):
        X, Y = scene(n_pixels)
        ours, model = timed(collaborative(X, Y, 1e-3))
        strength = len(Y) * model.alpha
        gap = partial(group_gap, X, Y, strength=strength, size=1, signed=False)
        accept(gap(model.coef_.T), FIT_TOLERANCE)
        for peer, steps in (("FISTA", fista), ("ADMM", admm)):
            seconds, found = _run(steps(X, Y, strength), gap, max(patience.seconds, 40 * ours))
            yield {
                "pixels": f"{n_pixels:,}",
                "peer": peer,
                "its time": Seconds(seconds),
                "its gap": found,
                "ours": Seconds(ours),
                "ratio": seconds / ours,
                "target": 30,
            }


def variants(n_pixels: int) -> tuple[Floats, Floats, float]:
    """Return 200 spectra in groups of like ones, pixels of about three groups, and a strength."""
    X, rng = load("earthlib_500").X[:, :200], np.random.default_rng(0)
    X = X[:, np.argsort(X.T @ X[:, 0])]
    is_used = np.repeat(rng.random((200 // GROUP, n_pixels)) < 0.15, GROUP, axis=0)
    Y = X @ (rng.random((200, n_pixels)) * is_used)
    Y += 0.01 * Y.std() * rng.standard_normal(Y.shape)
    return X, Y, 0.01 * len(Y) * float(np.median([largest_alpha(X, y, GROUP) for y in Y.T[:50]]))


def pixel_by_pixel(X: Floats, Y: Floats, strength: float) -> Callable[[], Any]:
    options = {"groups": GROUP, "group_weights": np.ones(X.shape[1] // GROUP), "l1_ratio": 0}
    coder = JointScreeningCoder(X.T, transform_alpha=strength, **options)
    return partial(coder.fit_transform, Y.T.copy())


def own_groups(name: str, patience: Patience) -> Iterator[Row]:
    """ADMM takes all pixels at once. The gap is the worst among the first hundred of them."""
    X, Y, strength = variants(10_000)
    ours, codes = timed(pixel_by_pixel(X, Y, strength))

    def gap(W: Floats) -> float:
        return max(group_gap(X, Y[:, [k]], W[:, [k]], strength, GROUP, False) for k in range(100))

    def shrunk(W: Floats, threshold: float) -> Floats:
        own = np.maximum(W, 0).reshape(-1, GROUP, W.shape[1])
        norms = np.sqrt(np.einsum("gjs,gjs->gs", own, own))[:, np.newaxis]
        return (own * np.maximum(1 - threshold / np.maximum(norms, 1e-300), 0)).reshape(W.shape)

    accept(gap(codes.T), FIT_TOLERANCE)
    seconds, found = _run(admm(X, Y, strength, shrunk), gap, patience.seconds)
    yield {
        "pixels": f"{Y.shape[1]:,}",
        "ADMM": Seconds(seconds),
        "its gap": found,
        "ours": Seconds(ours),
        "ratio": seconds / ours,
        "target": 5,
    }


def _against(names: tuple[str, ...], job: Job, fit: Callable[[], Any], patience: Patience) -> Row:
    ours, model = timed(fit)
    accept(job.gap(np.atleast_2d(model.coef_).T), FIT_TOLERANCE)
    times, best = {}, inf
    for name in names:
        times[name] = seconds = time_peer(name, job, patience.limit(best))
        best = min(best, seconds) if isinstance(seconds, float) else best
    return times | {"ours": Seconds(ours), "ratio": best / ours if best < inf else None}


def signed_tasks(name: str, patience: Patience) -> Iterator[Row]:
    """Twenty of 5,000 Gaussian atoms make 20 targets of 100 samples."""
    rng = np.random.default_rng(0)
    X = np.asfortranarray(rng.standard_normal((100, 5000)))
    Y = X[:, :20] @ rng.standard_normal((20, 20)) + rng.standard_normal((100, 20))
    for ratio in (0.3, 0.1, 0.01):
        alpha = ratio * largest_alpha(X, Y, signed=True)
        model = JointScreeningMultiTaskLasso(alpha, positive=False, fit_intercept=False)
        job, fit = Job(X, Y, np.array([alpha]), False), partial(model.fit, X, Y)
        row = _against(("skglm", "celer", "sklearn"), job, fit, patience)
        yield {"λ/λ_max": ratio} | row | {"target": 2}


def grouped(name: str, ratio: float) -> tuple[Job, Callable[[], Any]]:
    work = load(name)
    alpha = ratio * largest_alpha(work.X, work.y, GROUP)
    model = JointScreeningGroupLasso(GROUP, alpha, fit_intercept=False)
    return Job(work.X, work.y, np.array([alpha]), False, GROUP), partial(model.fit, work.X, work.y)


def nonnegative_groups(name: str, patience: Patience) -> Iterator[Row]:
    for ratio in (0.1, 0.01):
        row = _against(("skglm", "adelie"), *grouped(name, ratio), patience)
        yield {"workload": name, "λ/λ_max": ratio} | row | {"target": TARGETS[name]}
