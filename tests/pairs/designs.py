"""Data of the sizes, and with the numbers of signals, that lead "auto" down each of its routes."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import dask.array as da
import numpy as np
import oracle
from scenes import matrix_of
from scipy import sparse
from scipy.linalg import toeplitz
from scipy.sparse.linalg import aslinearoperator

from sklearn_jointscreen.operators import Convolution

KERNEL = np.array([1, 4, 16, 40, 64, 40, 16, 4, 1]) / 64


class Design(NamedTuple):
    atoms: Callable[[np.random.Generator], np.ndarray]
    n_signals: int
    entries: str  # the entry points that it goes through
    reaches: str  # the parts and batch methods that it is there for
    share: float = 0.1  # the penalty over the least that leaves every coefficient zero
    wrap: Callable | None = None  # makes the X that is passed, if that is no matrix
    is_large: bool = False  # then only the pairs that keep its route are tried
    may_cancel: bool = False  # with both signs and no penalty, an exact fit may have huge entries


def clustered(n, p, spread=0.5):
    return lambda rng: oracle.coherent(rng.integers(2**31), n, p, spread, 1)[0]


def gaussian(n, p):
    return lambda rng: rng.standard_normal((n, p))


def peaks(n, p, shuffled=False):
    def make(rng):
        centres = rng.random(p) if shuffled else np.linspace(0, 1, p)
        return np.exp(-(((np.linspace(0, 1, n)[:, None] - centres) / 0.05) ** 2))

    return make


def blurred(n):
    return lambda rng: toeplitz(np.append(KERNEL[4:], np.zeros(n - 5)))


def smoothed(p):
    return lambda rng: np.vstack([peaks(20, p)(rng), 5 * np.diff(np.eye(p), 2, axis=0)])


def with_a_twin(rng):
    X = rng.random((60, 8))
    X[:, 7] = X[:, 6]
    return X


def unequal(rng):
    return rng.random((10, 30)) * np.where(np.arange(30) < 8, 1, 300)


FINER = Convolution(KERNEL, 30, edges="open", upsample=2)
DESIGNS = {
    "wide": Design(
        clustered(16, 50),
        1,
        "lasso path cv transform encode nnls",
        "ActiveSet QrActiveSet Fista CoordinateDescent WhileCopied WhileCheaper ExactFinish "
        "InnerLoopWithSum SmallNnls FlatScanner DomeTest SphereTest SubspaceScanner SupportSearch "
        "WorkingSet CopiedSet WholeGramSet WorkingSetUpdate BucketWinners AllUnscreened Screener "
        "SafeScreener ResidualScreener run_loop _solve_weighted least_alphas",
    ),
    "wide batch": Design(
        clustered(12, 250),
        9,
        "lasso path transform encode nnls",
        "PackedScanner",
    ),
    "small batch": Design(
        clustered(24, 10),
        9,
        "lasso path transform encode nnls",
        "Pivoting GramSolver GramDescent run_on_gram write_block",
    ),
    "tall": Design(clustered(300, 12), 1, "lasso cv", "WholeGramSet ConjugateGradient"),
    "square": Design(clustered(256, 140), 1, "lasso", "GramSet"),
    "full support": Design(smoothed(64), 3, "lasso encode", "BlockStart", 1e-4, is_large=True),
    "long atoms": Design(clustered(48, 150), 1, "lasso path", "SketchScanner"),
    "dependent batch": Design(with_a_twin, 9, "lasso encode nnls", "_solve_leftovers", 0),
    "unequal norms": Design(unequal, 2, "lasso encode", "_solve_with_row"),
    "large support": Design(
        peaks(20, 200), 1, "lasso", "DualNewton HandOver ForOneRidge", share=0.003
    ),
    "banded": Design(blurred(100), 1, "lasso", "UntilAlike", 0.01, sparse.csc_array, True),
    "orthogonal": Design(gaussian(3400, 104), 1, "lasso", "Simultaneous", is_large=True),
    "ordered": Design(peaks(64, 16_000), 1, "lasso path", "FallbackScanner", is_large=True),
    "unordered": Design(peaks(64, 33_000, True), 1, "lasso", "CoarseScanner", 0.03, is_large=True),
    "indexed": Design(peaks(150, 8200, True), 8, "encode", "FallbackScanner", 0.5, is_large=True),
    "convolution": Design(
        blurred(100),
        2,
        "lasso path nnls",
        "ProductScanner Race Neighbourhoods",
        0.01,
        lambda X: Convolution(KERNEL, len(X)),
    ),
    "finer grid": Design(
        lambda rng: matrix_of(FINER),
        2,
        "lasso path nnls",
        "CellScanner",
        0.1,
        lambda X: FINER,
        may_cancel=True,
    ),
    "operator": Design(gaussian(20, 40), 2, "lasso nnls", "CopiedSet", wrap=aslinearoperator),
    "large operator": Design(
        gaussian(120, 130), 1, "lasso", "Spectral", 0.1, aslinearoperator, True
    ),
    "shards": Design(
        clustered(10, 40),
        1,
        "lasso",
        "ProductScanner",
        0.3,
        lambda X: da.from_array(X, (-1, 20)),
        True,
    ),
    # No atom of these is of any use, or none once it is centred.
    "zeros, tall": Design(lambda rng: np.zeros((256, 6)), 1, "lasso cv nnls", ""),
    "zeros, batch": Design(lambda rng: np.zeros((4, 70)), 9, "path transform encode nnls", ""),
    "constant, batch": Design(lambda rng: np.ones((300, 6)), 9, "lasso", ""),
    "one sample": Design(lambda rng: rng.random((1, 6)), 9, "lasso encode", ""),
}


@cache
def data_of(name):
    """Return X, two signals as columns, and which of the two each signal of the batch is.

    Every value fits in float32, so that both types pose the same problem.
    """
    design, rng = DESIGNS[name], np.random.default_rng(list(name.encode()))
    X = design.atoms(rng).astype(np.float32).astype(float)
    X[np.abs(X) < 1e-20] = 0
    p = X.shape[1]
    count = p // 2 if design.share <= 0.01 else 4
    Y = np.column_stack(
        [X[:, rng.choice(p, count, replace=False)] @ rng.uniform(0.2, 1, count) for _ in range(2)]
    )
    if name == "unequal norms":  # a sum then needs another row for each signal
        Y[:, 0] = X[:, :4] @ rng.uniform(0.2, 1, 4)
    Y += 0.05 * (np.abs(Y).mean(axis=0) + (not X.any())) * rng.standard_normal(Y.shape)
    which = np.array([0, 1, 1, 0, 0, 0, 1, 0, 1])[: design.n_signals]
    return X, Y.astype(np.float32).astype(float), which
