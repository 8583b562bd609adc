"""Problems that lie one step aside from an easy one, each timed beside that neighbour."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from benchmarks import deconvolution, real_data
from benchmarks.timing import Patience, Row, in_turns
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen.datasets import make_peaks_dictionary
from sklearn_jointscreen.operators import Convolution

Call = Callable[[], Any]
Pair = tuple[Call, Call]
CAUSAL = np.append(np.zeros(99), 0.95 ** np.arange(100))


def _fit(X: Any, y: Any, alpha: float = 1.0, **options: Any) -> Call:
    return partial(JointScreeningLasso(alpha, **{"fit_intercept": False} | options).fit, X, y)


def ridge_on_an_image() -> Pair:
    X, y, _ = deconvolution.sources(deconvolution.image(64)[0], 0.02, 0.02)
    fit = partial(_fit, X, y + 0.5, 1e-3 / 4096, l1_ratio=0, fit_intercept=True)
    return fit(), fit(solver="fista", max_iter=100_000)


def photograph() -> Pair:
    X, grey = deconvolution.image(128)[0], real_data.photograph("camera")[::4, ::4]
    y = X.matvec(grey.ravel())
    noise = 0.01 * y.mean()
    y += noise * np.random.default_rng(0).standard_normal(len(y))
    fit = partial(_fit, X, y, noise_level=noise, l1_ratio=0)
    return fit(), fit(solver="fista", max_iter=100_000)


def _trace(n_samples: int) -> tuple[Any, Any, float]:
    X, y, lam = deconvolution.sources(Convolution(CAUSAL, n_samples), 0.02, 0.1)
    return X, y, lam / n_samples


def intercept_on_a_trace() -> Pair:
    X, y, _ = _trace(1000)
    return _fit(X, y, 0, fit_intercept=True), _fit(X, y, 0)


def unpenalised_on_a_path() -> Pair:
    data = make_peaks_dictionary(64, 1200, random_state=0)
    weights = np.ones(data.X.shape[1])
    weights[[7000, 21_000]] = 0
    alpha = 1e-3 * (data.X.T @ data.y).max() / 64
    fit = partial(_fit, data.X, data.y, alpha, l1_ratio=0.5, alphas=20)
    return fit(penalty_weights=weights), fit()


def noise_level_with_a_sum() -> Pair:
    X = np.exp(-1 / np.logspace(-2, 0.5, 600))[np.newaxis]
    fit = partial(_fit, X, [0.2486], l1_ratio=0.99, sum_to=(1, np.inf))
    return fit(noise_level=0.024), fit(fit(noise_level=0.024)().alpha_)


def single_precision() -> Pair:
    X = np.exp(-np.linspace(0.01, 1, 33)[:, np.newaxis] / np.geomspace(0.01, 3, 1025))
    y = X[:, 300] + X[:, 700] + 0.01 * np.random.default_rng(0).standard_normal(33)
    return _fit(np.float32(X), y, 0, positive=False), _fit(X, y, 0, positive=False)


def tight_box(n_atoms: int) -> Call:
    rng = np.random.default_rng(0)
    X = rng.random((100, n_atoms))
    y = X @ rng.exponential(1 / n_atoms, n_atoms) + 0.01 * rng.standard_normal(100)
    return _fit(X, y, 0, upper_bounds=2 / n_atoms)


def refitted_trace(n_samples: int) -> Call:
    return _fit(*_trace(n_samples), noise_level=0.1, refit=True)


def limited_trace(n_samples: int) -> Call:
    X, y, alpha = _trace(n_samples)
    return _fit(X, y, alpha / 10, max_nonzero=n_samples // 50)


def sparse_trace(n_samples: int) -> Call:
    X = sparse.diags(CAUSAL[99:], -np.arange(100), (n_samples, n_samples), format="csc")
    return _fit(X, *_trace(n_samples)[1:])


def masks(n_atoms: int) -> Call:
    rng = np.random.default_rng(0)
    atoms = rng.random((n_atoms, 100))
    signals = rng.random((200, 4)) @ atoms[:4] + 0.01 * rng.standard_normal((200, 100))
    signals[rng.random(signals.shape) < 0.05] = np.nan
    coder = JointScreeningCoder(atoms, transform_alpha=0.1, nan_policy="omit")
    return partial(coder.fit_transform, signals)


def slim(n_items: int) -> Call:
    X = sparse.random(2000, n_items, 0.005, "csc", random_state=0, data_rvs=np.ones)
    coder = JointScreeningCoder(X.T, transform_alpha=6, l1_ratio=1 / 6, sparse_output=True)
    return partial(coder.encode, X.T, exclude=sparse.identity(n_items, format="csr"))


def _sizes(make: Callable[[int], Call], large: int, small: int) -> Callable[[], Pair]:
    return lambda: (make(large), make(small))


#: What the easy neighbour has in its place, and the two calls.
CASES: dict[str, tuple[str, Callable[[], Pair]]] = {
    "a ridge on a 64² image": ("FISTA", ridge_on_an_image),
    "a noise level on a 128² photograph": ("FISTA", photograph),
    "an intercept on a trace, at alpha 0": ("no intercept", intercept_on_a_trace),
    "two unpenalised atoms on a path": ("no weights", unpenalised_on_a_path),
    "a noise level with a sum and a ridge": ("its alpha given", noise_level_with_a_sum),
    "float32 decays, signed, at alpha 0": ("float64", single_precision),
    "a tight box on 2,000 atoms": ("200 atoms", _sizes(tight_box, 2000, 200)),
    "a noise level and a refit on 20,000 samples": ("2,000", _sizes(refitted_trace, 20_000, 2000)),
    "`max_nonzero` on 10,000 samples": ("1,000", _sizes(limited_trace, 10_000, 1000)),
    "a sparse trace of 20,000 samples": ("2,000", _sizes(sparse_trace, 20_000, 2000)),
    "NaN masks on 1,100 atoms": ("1,024", _sizes(masks, 1100, 1024)),
    "SLIM on 11,400 items": ("11,000", _sizes(slim, 11_400, 11_000)),
}


def neighbours(name: str, patience: Patience) -> Iterator[Row]:
    for case, (neighbour, make) in CASES.items():
        with warnings.catch_warnings():
            # Neither type can hold the exact answer on the decays, and both fits say so.
            warnings.simplefilter("ignore" if "float32" in case else "error", ConvergenceWarning)
            seconds, beside = in_turns(*make(), turns=3)
        yield {
            "problem": case,
            "time": seconds,
            "beside it": neighbour,
            "its time": beside,
            "ratio": seconds / beside,
        }
