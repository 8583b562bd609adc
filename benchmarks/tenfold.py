"""Growth: each loss, penalty and selection, along each of its sizes, at one and ten times.

Time or memory that grows over 15 times is a cliff ahead of the user. A finer grid or more samples
cover the same range, so that the truth stays what it was.
"""

import signal
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import sklearn_jointscreen as ours
from benchmarks.real_data import Floats
from benchmarks.timing import Patience, Row, Seconds, in_child, timed
from sklearn_jointscreen import families
from sklearn_jointscreen.operators import Convolution, differences

Call = Callable[[], Any]
Data = tuple[Any, Floats]


def bells(places: Floats, centres: Floats, width: float) -> Floats:
    return np.exp(-((np.subtract.outer(places, centres) / width) ** 2) / 2)


def observed(X: Any, W: Floats, loss: str) -> Data:
    """The noise is a fiftieth of the largest mean, or that mean is 200 counts."""
    rng, means = np.random.default_rng(1), np.maximum(X @ W, 0)
    if loss == "poisson":
        return X, rng.poisson(200 * means / means.max() + 1).astype(float)
    return X, means / means.max() + 0.02 * rng.standard_normal(means.shape)


def peaks(loss: str, samples: int = 200, atoms: int = 1000, signals: int = 0) -> Data:
    """Like atoms, five of which make each signal."""
    rng, X = (
        np.random.default_rng(0),
        bells(*(np.linspace(0, 1, k) for k in (samples, atoms)), 0.02),
    )
    W = np.zeros((atoms, max(signals, 1)))
    W[(rng.uniform(0.1, 0.9, 5) * atoms).astype(int)] = rng.uniform(0.3, 1, (5, W.shape[1]))
    return observed(np.asfortranarray(X), W if signals else W[:, 0], loss)


def decays(loss: str, samples: int = 200, atoms: int = 140, signals: int = 0) -> Data:
    """A smooth distribution of relaxation times."""
    X = np.exp(-np.linspace(0.002, 2, samples)[:, np.newaxis] / np.geomspace(0.005, 2, atoms))
    w = bells(np.linspace(0, 1, atoms), np.array([0.35, 0.75]), 0.06).sum(axis=1)
    return observed(X, np.outer(w, np.ones(signals)) if signals else w, loss)


def scattered(loss: str, atoms: int = 2000) -> Data:
    """A square sparse X with 20 entries a column, and a source at one atom in fifty."""
    rng = np.random.default_rng(0)
    places = rng.integers(atoms, size=20 * atoms), np.repeat(np.arange(atoms), 20)
    X = sparse.csc_array((rng.random(20 * atoms), places), (atoms, atoms))
    return observed(X, rng.uniform(0.5, 1.5, atoms) * (rng.random(atoms) < 0.02), loss)


def image(loss: str, pixels: int = 1600, is_smooth: bool = False) -> Data:
    rng, side, line = np.random.default_rng(0), round(pixels**0.5), bells(np.arange(-6, 7), 0, 1.5)
    X = Convolution(np.outer(line, line), (side, side))
    w = rng.uniform(0.5, 1.5, side**2) * (rng.random(side**2) < 0.01)
    return observed(X, X @ (X @ w) if is_smooth else w, loss)


def lasso(data: Callable[..., Data], share: float = 0.01, **options: Any) -> Callable[..., Call]:
    """``share`` is alpha over the largest product of an atom with y, or with ones for counts."""

    def make(estimator: Any = ours.JointScreeningLasso, **sizes: int) -> Call:
        loss = options.get("loss", "squared_error")
        X, y = data(loss, **sizes)
        products = X.T @ (np.ones(len(y)) if loss == "poisson" else y - y.mean(axis=0))
        top = np.linalg.norm(products.reshape(len(products), -1), axis=1).max()
        own = {name: value(X) if callable(value) else value for name, value in options.items()}
        if share:
            own["alpha"] = share * top / len(y)
        return partial(estimator(**own).fit, X, y)

    return make


def chosen(data: Callable[..., Data], **options: Any) -> Callable[..., Call]:
    return lasso(data, 0, **options)


def of(estimator: Any, make: Callable[..., Call]) -> Callable[..., Call]:
    return partial(make, estimator)


def coder(data: Callable[..., Data], **options: Any) -> Callable[..., Call]:
    def make(signals: int = 100, **sizes: int) -> Call:
        X, Y = data(options.get("loss", "squared_error"), signals=signals, **sizes)
        return partial(ours.JointScreeningCoder(X.T, **options).fit_transform, Y.T.copy())

    return make


def two_kernels(atoms: int) -> Call:
    """T1 against T2, each kernel compressed to twelve rows."""
    side = round(atoms**0.5)
    rates = np.geomspace(0.002, 3, 40)[:, np.newaxis] / np.geomspace(0.005, 2, side)
    kernels = [np.linalg.svd(K)[0].T[:12] @ K for K in (1 - 2 * np.exp(-rates), np.exp(-rates))]
    spots = bells(np.linspace(0, 1, side), np.array([0.35, 0.7]), 0.07)
    X, rng = np.kron(*kernels), np.random.default_rng(0)
    y = X @ (spots @ spots.T).ravel()
    options = {"smoothness": differences((side, side)), "l1_ratio": 0, "criterion": "gcv"}
    model = ours.JointScreeningLasso(fit_intercept=False, **options)
    return partial(model.fit, X, y / y.max() + 1e-4 * rng.standard_normal(len(y)))


def long_matrix(rows: int) -> Call:
    """L has a difference for each of many pairs of atoms."""
    ends = np.random.default_rng(0).integers(1400, size=2 * rows)
    L = sparse.csr_array((np.tile([1.0, -1], rows), (np.arange(2 * rows) // 2, ends)), (rows, 1400))
    return lasso(decays, 1e-3, smoothness=L / rows**0.5, l1_ratio=0)(atoms=1400)


def spectrum(samples: int = 1500, n_peaks: int = 4) -> Data:
    x, rng = np.linspace(0, n_peaks, samples), np.random.default_rng(0)
    y = bells(x, np.arange(n_peaks) + 0.5, 0.05) @ rng.uniform(0.5, 1, n_peaks)
    return x, y + 0.05 * rng.standard_normal(samples)


def lines(family: Any, **options: Any) -> Callable[..., Call]:
    def make(samples: int = 1500, n_peaks: int = 4) -> Call:
        x, y = spectrum(samples * n_peaks // 4, n_peaks)
        return partial(ours.ContinuousLasso(family, **options).fit, x, y)

    return make


def sinusoids(samples: int) -> Call:
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(0, samples, samples))
    y = np.sin(np.outer(x, [0.11, 0.57, 1.3])).sum(axis=1) + rng.standard_normal(samples)
    return partial(ours.ContinuousLasso(families.Sinusoid(), n_components=3).fit, x, y)


def peak_fitter(samples: int = 1500, n_peaks: int = 4) -> Call:
    return partial(ours.PeakFitter().fit, *spectrum(samples * n_peaks // 4, n_peaks))


class Case(NamedTuple):
    make: Callable[..., Call]
    sizes: dict[str, int]  # the smaller value of each size that grows, while the others stay


DENSE, SMOOTH = {"samples": 500, "atoms": 2000}, {"samples": 400, "atoms": 140}
SPARSE, IMAGE = {"atoms": 2000}, {"pixels": 1600}
COUNTS, CURVATURE = {"loss": "poisson"}, {"smoothness": 2, "l1_ratio": 0}
BLURRED = partial(image, is_smooth=True)
Groups, Tasks = ours.JointScreeningGroupLasso, ours.JointScreeningMultiTaskLasso
FAMILIES = {
    "squares": {
        "LASSO": Case(lasso(peaks), DENSE),
        "either sign": Case(lasso(peaks, positive=False), DENSE),
        "elastic net": Case(lasso(peaks, l1_ratio=0.5), DENSE),
        "no penalty": Case(chosen(peaks, alpha=0), DENSE),
        "bounds and a sum": Case(chosen(peaks, alpha=0, upper_bounds=0.2, sum_to=3), DENSE),
        "noise level": Case(chosen(peaks, noise_level=0.022), DENSE),
        "BIC": Case(chosen(peaks, criterion="bic"), DENSE),
        "five atoms": Case(chosen(peaks, alpha=0, max_nonzero=5), DENSE),
        "atoms by BIC": Case(chosen(peaks, alpha=0, max_nonzero="bic"), DENSE),
        "cross-validation": Case(of(ours.JointScreeningLassoCV, chosen(peaks, alphas=20)), DENSE),
        "ridge by REML": Case(chosen(decays, l1_ratio=0, criterion="reml"), SMOOTH),
        "a batch": Case(coder(peaks, transform_alpha=0.05), DENSE | {"signals": 200}),
        "sparse X": Case(lasso(scattered), SPARSE),
        "sparse X, BIC": Case(chosen(scattered, criterion="bic"), SPARSE),
        "an image": Case(lasso(image), IMAGE),
        "an image, BIC": Case(chosen(image, criterion="bic"), IMAGE),
    },
    "counts": {
        "Poisson": Case(lasso(peaks, **COUNTS), DENSE),
        "Poisson, BIC": Case(chosen(peaks, criterion="bic", **COUNTS), DENSE),
        "Poisson, atoms by BIC": Case(chosen(peaks, alpha=0, max_nonzero="bic", **COUNTS), DENSE),
        "Poisson, a batch": Case(
            coder(peaks, transform_alpha=0, **COUNTS), DENSE | {"signals": 100}
        ),
        "Poisson, sparse X": Case(lasso(scattered, **COUNTS), SPARSE),
        "Poisson, an image": Case(lasso(image, **COUNTS), IMAGE),
    },
    "smooth": {
        "smoothness": Case(lasso(decays, 1e-3, **CURVATURE), SMOOTH),
        "smoothness, GCV": Case(chosen(decays, criterion="gcv", **CURVATURE), SMOOTH),
        "smoothness, REML": Case(chosen(decays, criterion="reml", **CURVATURE), SMOOTH),
        "smoothness, noise level": Case(chosen(decays, noise_level=0.021, **CURVATURE), SMOOTH),
        "smooth counts, REML": Case(
            chosen(decays, criterion="reml", **CURVATURE, **COUNTS), SMOOTH
        ),
        "a smooth batch, REML": Case(coder(decays, criterion="reml", **CURVATURE), {"signals": 20}),
        "T1 against T2, GCV": Case(two_kernels, {"atoms": 250}),
        "a sparse L": Case(long_matrix, {"rows": 10_000}),
        "a smooth image, REML": Case(chosen(BLURRED, criterion="reml", **CURVATURE), IMAGE),
        "a smooth image of counts, REML": Case(
            chosen(BLURRED, criterion="reml", **CURVATURE, **COUNTS), IMAGE
        ),
    },
    "grouped": {
        "groups of ten": Case(of(Groups, lasso(peaks, groups=10)), DENSE),
        "ten groups": Case(
            of(Groups, lasso(peaks, groups=lambda X: X.shape[1] // 10)), {"atoms": 1000}
        ),
        "groups, BIC": Case(of(Groups, chosen(peaks, groups=10, criterion="bic")), DENSE),
        "multi-task": Case(
            of(Tasks, lasso(partial(peaks, signals=10))),
            {"samples": 200, "atoms": 3000, "signals": 20},
        ),
        "groups, a batch": Case(
            coder(peaks, transform_alpha=0.1, groups=10, l1_ratio=0), {"signals": 10}
        ),
    },
    "continuum": {
        "Gaussian lines": Case(
            lines(families.Gaussian(), noise_level=0.052), {"samples": 1500, "n_peaks": 4}
        ),
        "split pseudo-Voigt lines": Case(
            lines(families.SplitPseudoVoigt(), noise_level=0.052), {"samples": 300}
        ),
        "sinusoids": Case(sinusoids, {"samples": 5000}),
        "PeakFitter": Case(peak_fitter, {"samples": 1500, "n_peaks": 4}),
    },
}


def measure(make: Callable[[], Call], limit: float) -> tuple[Seconds, float] | None:
    """Return the time and the peak of allocated bytes, or None if one call takes too long."""

    def run() -> tuple[Seconds, float]:
        warnings.simplefilter("ignore")
        call = make()
        signal.setitimer(signal.ITIMER_REAL, limit + 0.3)
        seconds = timed(call, 0.2, 1)[0]
        signal.setitimer(signal.ITIMER_REAL, 0)
        tracemalloc.start()
        call()
        return Seconds(seconds), tracemalloc.get_traced_memory()[1]

    status, result = in_child(run)
    if status not in (0, -signal.SIGALRM):
        raise RuntimeError("the call failed")
    return result


def rows_of(name: str, case: Case, patience: Patience) -> Iterator[Row]:
    for axis, size in case.sizes.items():
        small, large = (
            measure(partial(case.make, **{axis: factor * size}), patience.seconds)
            for factor in (1, 10)
        )
        stopped = f"> {patience.seconds:g} s"
        yield {
            "fit": name,
            "from": f"{size:,} {axis.removeprefix('n_')}",
            "time": small[0] if small else stopped,
            "at ten times": large[0] if large else stopped,
            "growth": large[0] / small[0] if small and large else None,
            "that of memory": large[1] / small[1] if small and large else None,
        }


def growth(family: str, patience: Patience) -> Iterator[Row]:
    for name, case in FAMILIES[family].items():
        yield from rows_of(name, case, patience)
