"""Solutions with many nonzeros: smoothing, item on item, a ridge, and noise."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, sparse
from sklearn.linear_model import Lasso

from benchmarks.referee import FIT_TOLERANCE, accept, excess_loss, net_gap, worst_gap
from benchmarks.small import decays
from benchmarks.timing import Patience, Row, Seconds, race, timed
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen.datasets import make_peaks_dictionary


def smoothed_decays() -> tuple[Any, Any]:
    kernel, signals = decays(100, 400, 1)
    X = np.asfortranarray(np.vstack([kernel, 1e3 * np.diff(np.eye(400), 2, axis=0)]))
    return X, np.pad(signals[0], (0, 398))


def smoothing() -> Iterator[Row]:
    X, y = smoothed_decays()
    yield race(
        "400 decays under 1e3 x second differences",
        lambda: JointScreeningLasso(0, fit_intercept=False).fit(X, y).coef_,
        {"SciPy": lambda: optimize.nnls(X, y, maxiter=10**5)[0]},
        partial(excess_loss, X, y),
        2,
    )


def ratings(n_users: int, n_items: int, seed: int = 0) -> Any:
    """Who has which item: users favour one of 20 genres, and popularity has a long tail."""
    rng = np.random.default_rng(seed)
    liked = rng.integers(20, size=(n_users, 1)) == rng.integers(20, size=n_items)
    odds = np.outer(rng.lognormal(0, 0.7, n_users), rng.lognormal(0, 1, n_items)) * (1 + 10 * liked)
    return sparse.csc_array(rng.random(odds.shape) < 0.02 * odds / odds.mean(), dtype=float)


def item_on_item() -> Iterator[Row]:
    from benchmarks.handwritten import slim

    X = ratings(6000, 3000)
    own = sparse.identity(3000, format="csr")
    slim(X[:, :9], 1.0, 1.0, 1.0)  # compile it
    for l1, l2 in ((10.0, 50.0), (2.0, 50.0)):
        judge = partial(net_gap, X, X.T, l1=l1, l2=l2, excluded=own)
        tol = next(t for t in 0.1 ** np.arange(3, 12) if judge(slim(X, l1, l2, t)) <= FIT_TOLERANCE)
        coder = JointScreeningCoder(
            X.T, transform_alpha=l1 + l2, l1_ratio=l1 / (l1 + l2), sparse_output=True
        )
        yield race(
            f"SLIM, 6,000 x 3,000, l1 = {l1:g}, l2 = {l2:g}",
            lambda c=coder: c.encode(X.T, exclude=own).code,
            {"descent, numba": partial(slim, X, l1, l2, tol)},
            judge,
            1,
            FIT_TOLERANCE,
        )


def noise() -> Iterator[Row]:
    """Both sides stop at the default tol of 1e-4, and so the referee asks no more."""
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((2000, 500)).T, rng.standard_normal(500)
    options = {"alpha": 1e-6, "fit_intercept": False}
    ours = JointScreeningLasso(**options)
    judge = lambda w: worst_gap(X, y, w[:, np.newaxis], 500e-6)  # noqa: E731
    reached = max(judge(ours.fit(X, y).coef_), 1e-7)
    for name, tol in (("its default tol", 1e-4), ("our gap", reached)):
        theirs = Lasso(positive=True, tol=tol, max_iter=1000 if tol == 1e-4 else 10_000, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield race(
                f"500 x 2,000 noise, alpha 1e-6; Lasso to {name}",
                lambda: ours.fit(X, y).coef_,
                {"Lasso": lambda model=theirs: model.fit(X, y).coef_},
                judge,
                None if tol == 1e-4 else 1,
                1e-4,
            )


WORKLOADS = {"smoothing": smoothing, "slim": item_on_item, "pure noise": noise}


def supports(name: str, patience: Patience) -> Iterator[Row]:
    return WORKLOADS[name]()


def ridge(name: str, patience: Patience) -> Iterator[Row]:
    for l1_ratio in (0.1, 0.0):
        row: Row = {"l1_ratio": l1_ratio}
        for n_positions in (80, 800):
            data = make_peaks_dictionary(256, n_positions, random_state=0)
            model = JointScreeningLasso(1e-3, l1_ratio=l1_ratio, fit_intercept=False)
            seconds = timed(lambda m=model, d=data: m.fit(d.X, d.y))[0]
            strengths = {"l1": 0.256 * l1_ratio, "l2": 0.256 * (1 - l1_ratio)}
            accept(net_gap(data.X, data.y, model.coef_, **strengths), FIT_TOLERANCE)
            size = f"{data.X.shape[1]:,}"
            row |= {
                f"{size} atoms": Seconds(seconds),
                f"nonzero of {size}": (model.coef_ > 0).sum(),
            }
        yield row | {"growth": seconds / row["2,000 atoms"], "at most": 12}
