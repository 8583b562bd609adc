"""The Poisson loss: signatures, decays of few photons, points in an image, and smooth peaks."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import kl_div, xlogy

from benchmarks import deconvolution
from benchmarks.real_data import Floats
from benchmarks.referee import FIT_TOLERANCE, accept
from benchmarks.timing import Patience, Row, Seconds, in_turns, timed
from benchmarks.workloads import load
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso

PEER_SIGNALS = 40  # a peer solves so many of a batch, and its time is scaled up


def relative_gaps(Y: Floats, means: Floats, top: Any, paid: Any = 0.0, known: float = 0.0) -> Any:
    """Return each row's gap over its null deviance.

    ``top`` is the largest product of an atom with y / mean, over that atom's sum and penalty.
    """
    v = np.divide(Y, means, out=np.zeros(Y.shape), where=Y > 0) / np.maximum(top, 1)[..., None]
    gaps = (kl_div(Y, means) - xlogy(Y, v) + (v - 1) * known).sum(axis=-1) + paid
    return gaps / (2 * kl_div(Y, Y.mean(axis=-1, keepdims=True)).sum(axis=-1))


def batch_gaps(X: Floats, Y: Floats, codes: Floats) -> Floats:
    means = np.maximum(codes.clip(0) @ X.T, 1e-300)
    return relative_gaps(Y, means, ((Y / means) @ X / X.sum(axis=0)).max(axis=1))


def signatures() -> tuple[Floats, Floats]:
    """Catalogues of 100 to 100,000 mutations, each from three to eight of 80 signatures."""
    rng = np.random.default_rng(0)
    X = np.array([rng.dirichlet(np.full(96, own)) for own in np.geomspace(0.1, 3, 80)]).T
    shares = rng.gamma(1, 1, (2000, 80))
    shares *= rng.permuted(np.arange(80) < rng.integers(3, 9, (2000, 1)), axis=1)
    shares *= 10 ** rng.uniform(2, 5, (2000, 1)) / shares.sum(axis=1, keepdims=True)
    return X, rng.poisson(shares @ X.T).astype(float)


def lifetimes() -> tuple[Floats, Floats]:
    """Decays of about 300 photons in 256 channels, with two lifetimes each, on a grid of 40."""
    rng, times = np.random.default_rng(0), np.linspace(0, 12.5, 256)[:, np.newaxis]
    means = np.exp(-times / rng.uniform(0.3, 0.8, 10_000))
    means += rng.uniform(0.1, 1, 10_000) * np.exp(-times / rng.uniform(2, 4, 10_000))
    Y = rng.poisson(300 * means / means.sum(axis=0)).T
    return np.exp(-times / np.geomspace(0.1, 10, 40)), np.ascontiguousarray(Y, float)


def multiplicative(X: Floats, Y: Floats, limit: float) -> Floats:
    """Update all signals together, and let each go once it has the gap."""
    codes = np.outer(Y.sum(axis=1), 1 / X.sum(axis=0)) / X.shape[1]
    left, start, scaled = np.arange(len(Y)), perf_counter(), X / X.sum(axis=0)
    while len(left) and perf_counter() - start < limit:
        some, counts = codes[left], Y[left]
        for _ in range(200):
            some *= (counts / (some @ X.T)) @ scaled
        codes[left] = np.maximum(some, 1e-100)  # subnormal numbers would be slow
        left = left[batch_gaps(X, counts, some) > FIT_TOLERANCE]
    return codes


def quasi_newton(X: Floats, Y: Floats, tol: float) -> Floats:
    """The unknowns are each atom's share of the counts, which scales them well."""
    unit = X / X.sum(axis=0)

    def objective(w: Floats, y: Floats) -> tuple[float, Floats]:
        mean = unit @ w + 1e-14
        return w.sum() - y @ np.log(mean), 1 - (y / mean) @ unit

    options = {"ftol": 0, "gtol": tol, "maxiter": 20_000, "maxfun": 40_000}
    start, bounds = np.full(X.shape[1], 1 / X.shape[1]), optimize.Bounds(0)
    solve = partial(optimize.minimize, objective, start, jac=True, bounds=bounds, options=options)
    return np.array([solve(y / y.sum(), "L-BFGS-B").x * y.sum() for y in Y]) / X.sum(axis=0)


def glum_codes(X: Floats, Y: Floats, tol: float) -> Floats:
    from glum import GeneralizedLinearRegressor

    codes = []
    for y in Y:
        model = GeneralizedLinearRegressor(
            family="poisson",
            link="identity",
            alpha=0,
            fit_intercept=False,
            lower_bounds=np.zeros(X.shape[1]),
            start_params=y.sum() / X.sum(axis=0) / X.shape[1],
            gradient_tol=tol,
            max_iter=200,
        )
        try:
            codes.append(model.fit(X, y).coef_)
        except (ValueError, np.linalg.LinAlgError):
            codes.append(np.zeros(X.shape[1]))
    return np.array(codes)


def _tightened(solve: Callable[..., Floats], X: Floats, Y: Floats) -> tuple[float, float]:
    """Return the time at the loosest tolerance that passes for most signals, and their share."""
    for tol in 0.1 ** np.arange(5, 10):
        seconds, codes = timed(partial(solve, X, Y, tol), 0, 1)
        passed = float(np.mean(batch_gaps(X, Y, codes) <= FIT_TOLERANCE))
        if passed > 0.9:
            break
    return seconds, passed


def batches(name: str, patience: Patience) -> Iterator[Row]:
    """The fastest peer counts even if it leaves some signals short of the gap."""
    X, Y = {"signatures": signatures, "lifetimes": lifetimes}[name]()
    coder = JointScreeningCoder(X.T, transform_alpha=0, loss="poisson")
    ours, codes = timed(partial(coder.fit_transform, Y))
    accept(batch_gaps(X, Y, codes).max(), FIT_TOLERANCE)
    some = Y[:PEER_SIGNALS]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peers = {"glum": _tightened(glum_codes, X, some)}
        peers["L-BFGS-B"] = _tightened(quasi_newton, X, some)
    seconds, codes = timed(partial(multiplicative, X, some, patience.seconds), 0, 1)
    peers["multiplicative"] = seconds, float(np.mean(batch_gaps(X, some, codes) <= FIT_TOLERANCE))
    for peer, (seconds, passed) in peers.items():
        whole = Seconds(seconds * len(Y) / len(some))
        yield {
            "workload": f"{len(Y):,} {name}",
            "peer": peer,
            "its time": whole,
            "certified": f"{passed:.0%}",
            "ours": Seconds(ours),
            "ratio": whole / ours,
            "target": 40,
        }


def pixels(n_channels: int, n_atoms: int, n_pixels: int) -> tuple[Floats, Floats]:
    """Decays of up to 300 photons, on a few known lifetimes. Each pixel lacks some of them."""
    rng, times = np.random.default_rng(0), np.linspace(0, 12.5, n_channels)[:, np.newaxis]
    X = np.exp(-times / np.geomspace(0.3, 5, n_atoms))
    shares = rng.dirichlet(np.ones(n_atoms), n_pixels) * (rng.random((n_pixels, n_atoms)) < 0.7)
    return X, rng.poisson(300 * shares @ (X / X.sum(axis=0)).T).astype(float)


def few_atoms(name: str, patience: Patience) -> Iterator[Row]:
    shapes = [(n, p, 100_000) for n in (64, 256) for p in (3, 8)]
    for n_channels, n_atoms, n_pixels in *shapes, (256, 3, 512**2):
        X, Y = pixels(n_channels, n_atoms, n_pixels)
        coder = partial(JointScreeningCoder, X.T, transform_alpha=0)
        calls = [partial(own.fit_transform, Y) for own in (coder(loss="poisson"), coder())]
        is_lit = Y.any(axis=1)
        accept(batch_gaps(X, Y[is_lit], calls[0]()[is_lit]).max(), FIT_TOLERANCE)
        ours, beside = in_turns(*calls, turns=3)
        yield {
            "signals": f"{n_pixels:,}",
            "X": f"{n_channels} x {n_atoms}",
            "Poisson": ours,
            "squared error": beside,
            "ratio": ours / beside,
            "at most": 15,
        }


def points(name: str, patience: Patience) -> Iterator[Row]:
    """One pixel in a hundred has a source of about 500 photons."""
    X, rng = deconvolution.image(256)[0], np.random.default_rng(0)
    sums = X.rmatvec(np.ones(X.shape[0]))
    sources = rng.uniform(250, 750, len(sums)) * (rng.random(len(sums)) < 0.01) / sums.max()
    for background in (0.0, 1.0):
        y = rng.poisson(X.matvec(sources).clip(0) + background).astype(float)

        def gap(w: Floats, y: Floats = y, known: float = background) -> float:
            mean = np.maximum(X.matvec(w) + known, 1e-300)
            return float(relative_gaps(y, mean, (X.rmatvec(y / mean) / sums).max(), known=known))

        model = JointScreeningLasso(0, loss="poisson", fit_intercept=False)
        ours = timed(partial(model.fit, X, y, background=background))[0]
        accept(gap(model.coef_), FIT_TOLERANCE)
        w, start = np.full(len(sums), y.mean() / sums.mean()), perf_counter()
        while (seconds := perf_counter() - start) < patience.seconds and gap(w) > FIT_TOLERANCE:
            for _ in range(200):
                w *= X.rmatvec(y / np.maximum(X.matvec(w) + background, 1e-12)) / sums
                np.maximum(w, 1e-100, out=w)
        yield {
            "background": background,
            "Richardson-Lucy": Seconds(seconds),
            "its gap": gap(w),
            "ours": Seconds(ours),
            "ratio": seconds / ours,
            "target": 10,
        }


def smooth(name: str, patience: Patience) -> Iterator[Row]:
    """The peaks of the other tables, as counts over a known background of one a channel."""
    work = load(name)
    mean = work.y.clip(0)
    for total in (1e3, 1e6):
        y = np.random.default_rng(0).poisson(total * mean / mean.sum() + 1).astype(float)
        sums, n = work.X.sum(axis=0), len(y)
        l1 = 0.03 * float(sums.mean())
        model = JointScreeningLasso(l1 / n, loss="poisson", fit_intercept=False)
        squared = JointScreeningLasso(work.alpha(), fit_intercept=False)
        ours, beside = in_turns(
            partial(model.fit, work.X, y, background=1), partial(squared.fit, work.X, work.y)
        )
        fitted = work.X @ model.coef_ + 1
        top = ((y / fitted) @ work.X / (sums + l1)).max()
        accept(relative_gaps(y, fitted, top, l1 * model.coef_.sum(), 1), FIT_TOLERANCE)
        yield {
            "counts": f"{total:,.0f}",
            "Poisson": ours,
            "squared error": beside,
            "ratio": ours / beside,
            "at most": 5,
            "cleared jointly": model.screening_history_["n_screened_joint"][-1] / len(sums),
        }
