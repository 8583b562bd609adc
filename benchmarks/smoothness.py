"""Second differences with GCV, on DEER traces and on decays; and a blurred photograph."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from benchmarks.real_data import Floats
from benchmarks.referee import BATCH_TOLERANCE, accept, excess_loss
from benchmarks.timing import Patience, Row, Seconds, in_turns, timed
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen.operators import Convolution

N_ATOMS, N_SIGNALS, PEER_SIGNALS = 150, 2000, 40
L = np.diff(np.eye(N_ATOMS), 2, axis=0)
STRENGTHS = np.geomspace(1e5, 1e-3, 33)  # the peer's grid, of four steps to a decade


def _signals(X: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Each distribution has two peaks and a sum of one, and the noise is 1%."""
    rng, places = np.random.default_rng(count), np.linspace(0, 1, N_ATOMS)
    centres = rng.uniform([0.2, 0.55], [0.4, 0.75], (count, 2))[..., np.newaxis]
    widths, heights = rng.uniform(0.03, 0.07, (count, 2, 1)), rng.uniform(0.3, 1, (count, 2, 1))
    W = (heights * np.exp(-(((places - centres) / widths) ** 2) / 2)).sum(axis=1)
    W /= W.sum(axis=1, keepdims=True)
    return X, W @ X.T + 0.01 * rng.standard_normal((count, len(X))), W


def deer(count: int) -> tuple[Floats, Floats, Floats]:
    """The dipolar kernel of 2 to 6 nm, over 300 times of up to 5 microseconds."""
    phases = 326.98 * np.linspace(0, 5, 300)[:, np.newaxis] / np.linspace(2, 6, N_ATOMS) ** 3
    cosines = (np.arange(1000) + 0.5) / 1000
    return _signals(sum(np.cos(phases * (1 - 3 * z * z)) for z in cosines) / 1000, count)


def relaxation(count: int) -> tuple[Floats, Floats, Floats]:
    times = np.linspace(0.01, 3, 200)[:, np.newaxis]
    return _signals(np.exp(-times / np.geomspace(0.01, 5, N_ATOMS)), count)


WORKLOADS = {"deer": deer, "relaxation": relaxation}


def quietly(call: Callable[..., Any], *arguments: Any) -> Any:
    """For some signals the choice is in doubt."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The criterion|The data say too little")
        return call(*arguments)


def by_gcv(X: Floats, Y: Floats) -> Callable[[], Any]:
    model = JointScreeningLasso(smoothness=2, l1_ratio=0, criterion="gcv", fit_intercept=False)
    return partial(quietly, model.fit, X, Y[0])


def gcv(X: Floats, gram: Floats, hessian: Floats, y: Floats, w: Floats) -> float:
    free = np.ix_(*[w > 1e-12 * w.max()] * 2)
    factor = linalg.cho_factor(hessian[free], check_finite=False)
    freedom = np.trace(linalg.cho_solve(factor, gram[free], check_finite=False))
    return float(np.mean((y - X @ w) ** 2) / (1 - freedom / len(y)) ** 2)


def judge(X: Floats, y: Floats, w: Floats, strength: float) -> None:
    rows = np.vstack([X, np.sqrt(strength) * L])
    accept(excess_loss(rows, np.pad(y, (0, len(L))), w), BATCH_TOLERANCE)


def deerlab_fit(X: Floats, y: Floats, solver: str) -> Floats:
    import deerlab

    solve, weights = getattr(deerlab.solvers, solver), np.ones(len(y))
    root = deerlab.selregparam(y, X, solve, "gcv", regop=L, weights=weights, noiselvl=0.01)
    return np.asarray(solve(X.T @ X + root**2 * L.T @ L, X.T @ y))


def one_signal(name: str, patience: Patience) -> Iterator[Row]:
    """DeerLab's search runs with each of its three solvers. Times are means over five signals."""
    X, Y, _ = WORKLOADS[name](5)
    fits = [by_gcv(X, y[np.newaxis]) for y in Y]
    for y, fit in zip(Y, fits, strict=True):
        judge(X, y, (model := fit()).coef_, len(y) * model.alpha_)
    for solver in ("cvxnnls", "qpnnls", "fnnls"):
        theirs, ours = in_turns(
            lambda solver=solver: [deerlab_fit(X, y, solver) for y in Y],
            lambda: [fit() for fit in fits],
            turns=3,
        )
        yield {
            "workload": name,
            "DeerLab's solver": solver + " (its default)" * (solver == "cvxnnls"),
            "its time": Seconds(theirs / len(Y)),
            "ours": Seconds(ours / len(Y)),
            "ratio": theirs / ours,
            "target": 10,
        }


def daqp_along_a_grid(X: Floats, Y: Floats) -> Floats:
    """Return each signal's least GCV. A solve starts from the bounds that the last one met."""
    import daqp

    gram, least = X.T @ X, np.full(len(Y), np.inf)
    hessians = [gram + strength * L.T @ L for strength in STRENGTHS]
    none, upper, lower = np.zeros((0, N_ATOMS)), np.full(N_ATOMS, 1e30), np.zeros(N_ATOMS)
    for k, y in enumerate(Y):
        sense, linear = np.zeros(N_ATOMS, np.intc), -(y @ X)
        for hessian in hessians:
            w, _, _, found = daqp.solve(hessian, linear, none, upper, lower, sense, primal_tol=1e-9)
            sense = np.where(found["lam"] < 0, 3, 0).astype(np.intc)  # at its lower bound
            least[k] = min(least[k], gcv(X, gram, hessian, y, w * (sense == 0)))
    return least


def many_signals(name: str, patience: Patience) -> Iterator[Row]:
    X, Y, _ = WORKLOADS[name](N_SIGNALS)
    coder = JointScreeningCoder(X.T, smoothness=2, l1_ratio=0, criterion="gcv")
    ours, found = timed(partial(quietly, coder.encode, Y), 0, 1)
    seconds, least = timed(partial(daqp_along_a_grid, X, Y[:PEER_SIGNALS]))
    reached = []
    for y, w, strength in zip(Y[:PEER_SIGNALS], found.code, found.alpha, strict=False):
        judge(X, y, w, strength)
        reached.append(gcv(X, X.T @ X, X.T @ X + strength * L.T @ L, y, w))
    theirs = Seconds(seconds * N_SIGNALS / PEER_SIGNALS)
    yield {
        "workload": f"{N_SIGNALS:,} x {name}",
        "daqp": theirs,
        "ours": Seconds(ours),
        "ratio": theirs / ours,
        "target": 3,
        "our GCV over its, at worst": f"{np.max(reached / least):.4f}",
    }


def photograph(name: str, patience: Patience) -> Iterator[Row]:
    """Errors are RMS distances from the photograph before its blur."""
    from skimage import color, data

    truth = color.rgb2gray(data.astronaut())[::2, ::2].ravel()
    line = np.exp(-(np.arange(-8, 9) ** 2) / 8)
    blur = Convolution(np.outer(line, line) / line.sum() ** 2, (256, 256))
    y = blur @ truth + 0.01 * np.random.default_rng(0).standard_normal(len(truth))

    def error(w: Floats) -> str:
        return f"{np.sqrt(np.mean((w - truth) ** 2)):.4f}"

    w, sums, errors = np.full(len(y), y.mean()), blur.rmatvec(np.ones(len(y))), []
    for _ in range(300):
        w = w * blur.rmatvec(y.clip(0) / np.maximum(blur @ w, 1e-12)) / sums
        errors.append(error(w))
    lasso = partial(JointScreeningLasso, l1_ratio=0, fit_intercept=False)
    models = {
        "a ridge by FISTA, with `noise_level`": lasso(solver="fista", noise_level=0.01),
        "`smoothness=2`, with `noise_level`": lasso(smoothness=2, noise_level=0.01),
        "`smoothness=2`, with REML": lasso(smoothness=2, criterion="reml"),
        "`smoothness=2`, with GCV": lasso(smoothness=2, criterion="gcv"),
        "`smoothness=1`, with GCV": lasso(smoothness=1, criterion="gcv"),
    }
    times = in_turns(*(partial(model.fit, blur, y) for model in models.values()), turns=5)
    for (call, model), seconds in zip(models.items(), times, strict=True):
        yield {
            "call": call,
            "time": seconds,
            "ratio": times[0] / seconds,
            "error": error(model.coef_),
        }
    for call, least in (("Richardson-Lucy's best step", min(errors)), ("the input", error(y))):
        yield {"call": call, "time": None, "ratio": None, "error": least}
