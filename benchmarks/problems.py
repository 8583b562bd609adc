"""Seeded problems of every kind, none of them chosen by hand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal, sparse
from scipy.sparse.linalg import aslinearoperator

from benchmarks.real_data import Floats
from benchmarks.workloads import long_tailed
from sklearn_jointscreen.operators import Convolution

Generator = np.random.Generator
MOST_ENTRIES = 1_000_000


def _between(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _shape(rng: Generator) -> tuple[int, int]:
    n_samples = round(_between(rng, 20, 5000))
    return n_samples, round(_between(rng, 10, min(20_000, MOST_ENTRIES / n_samples)))


def _gaussian(rng: Generator) -> Floats:
    return rng.standard_normal(_shape(rng))


def _correlated(rng: Generator) -> Floats:
    return signal.lfilter([1], [1, -rng.choice([0.7, 0.95, 0.99])], _gaussian(rng), axis=1)


def _positive(rng: Generator) -> Floats:
    return rng.random(_shape(rng))


def _peaks(rng: Generator) -> Floats:
    n_samples, n_atoms = _shape(rng)
    offsets = np.linspace(0, 1, n_samples)[:, np.newaxis] - np.linspace(0, 1, n_atoms)
    squares = (offsets / _between(rng, max(0.005, 1 / n_samples), 0.1)) ** 2
    return np.exp(-np.minimum(squares, 100) / 2) if rng.random() < 0.5 else 1 / (1 + squares)


def _decays(rng: Generator, shape: tuple[int, int] | None = None) -> Floats:
    n_samples, n_atoms = shape or _shape(rng)
    return np.exp(-np.linspace(0.01, 1, n_samples)[:, np.newaxis] / np.geomspace(0.01, 3, n_atoms))


def _smoothed(rng: Generator) -> Floats:
    """Decays above second differences, as Tikhonov's regularisation stacks them."""
    n_samples, n_atoms = round(_between(rng, 30, 300)), round(_between(rng, 40, 400))
    differences = _between(rng, 0.1, 1000) * np.diff(np.eye(n_atoms), 2, axis=0)
    return np.vstack([_decays(rng, (n_samples, n_atoms)), differences])


def _sparse(rng: Generator) -> Any:
    n_samples, n_atoms = round(_between(rng, 200, 3000)), round(_between(rng, 100, 10_000))
    return long_tailed(n_samples, n_atoms, _between(rng, 3, 30) / n_samples, rng)


def _trace(rng: Generator) -> Convolution:
    kernel = rng.choice([0.8, 0.95]) ** np.arange(100)
    return Convolution(np.append(np.zeros(99), kernel), round(_between(rng, 300, 3000)))


def _image(rng: Generator) -> Convolution:
    line = np.exp(-((np.arange(-8, 9) / rng.uniform(0.8, 2)) ** 2) / 2)
    return Convolution(np.outer(line, line), (round(_between(rng, 20, 56)),) * 2)


def _operator(rng: Generator) -> Any:
    return aslinearoperator(_gaussian(rng) if rng.random() < 0.5 else _correlated(rng))


KINDS: dict[str, Callable[[Generator], Any]] = {
    "gaussian": _gaussian,
    "correlated": _correlated,
    "positive": _positive,
    "peaks": _peaks,
    "decays": _decays,
    "smoothed": _smoothed,
    "sparse": _sparse,
    "trace": _trace,
    "image": _image,
    "operator": _operator,
}


@dataclass(frozen=True)
class Problem:
    name: str
    X: Any
    Y: Floats  # a column for each signal
    options: dict[str, Any]  # the arguments of a JointScreeningLasso

    def strengths(self) -> tuple[Floats, Floats]:
        """Return each atom's l1 and l2, beside half the sum of squares."""
        n_samples, n_atoms = self.X.shape
        weights = self.options.get("penalty_weights", np.ones(n_atoms))
        total, ratio = n_samples * self.options["alpha"] * weights, self.options["l1_ratio"]
        return ratio * total, (1 - ratio) * total

    def bounds(self) -> tuple[float, float]:
        low = 0.0 if self.options["positive"] else -np.inf
        return low, self.options.get("upper_bounds", np.inf)

    def centred(self, columns: Any) -> Any:
        return columns - columns.mean(axis=0) if self.options["fit_intercept"] else columns

    def objectives(self, coefs: Floats) -> Floats:
        """Return the objective of each column of coefficients; infinite if it is not feasible."""
        (l1, l2), (low, high) = self.strengths(), self.bounds()
        clipped = np.clip(coefs, low, high)
        misses = np.abs(coefs - clipped).max(axis=0)
        if "sum_to" in self.options:
            misses = np.maximum(misses, np.abs(clipped.sum(axis=0) - self.options["sum_to"]))
        losses = (self.centred(self.Y - self.X @ clipped) ** 2).sum(axis=0) / 2
        objectives = losses + l1 @ np.abs(clipped) + l2 @ clipped**2 / 2
        return np.where(misses <= 1e-8 * np.abs(coefs).sum(axis=0), objectives, np.inf)


def draw(seed: int) -> Problem:
    """Draw a kind of X with its size, some signals, a penalty and a constraint."""
    rng = np.random.default_rng(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    X = KINDS[kind](rng)
    n_samples, n_atoms = X.shape
    is_array = isinstance(X, np.ndarray)
    if is_array:
        X = np.asarray(X, order="F" if rng.random() < 0.5 else "C")
    n_signals = int(rng.choice([1, 1, 1, 5, 50] if is_array or sparse.issparse(X) else [1]))
    truth = rng.uniform(0.5, 1.5, (n_atoms, n_signals))
    if kind == "smoothed":
        places = np.linspace(0, 1, n_atoms)[:, np.newaxis] - rng.uniform(0.2, 0.8, n_signals)
        truth = np.exp(-((places / _between(rng, 0.1, 1)) ** 2))
    else:
        count = round(_between(rng, 2, min(n_samples, n_atoms, 600) / 2))
        truth *= rng.permuted(np.tile(np.arange(n_atoms)[:, np.newaxis] < count, n_signals), axis=0)
    Y = X @ truth
    Y += _between(rng, 0.003, 0.1) * Y.std() * rng.standard_normal(Y.shape)
    if kind == "smoothed":
        Y[n_samples - (n_atoms - 2) :] = 0

    options: dict[str, Any] = {"fit_intercept": bool(rng.random() < 0.3), "positive": True}
    constraint = rng.choice(["positive", "positive", "positive", "signed", "box", "sum"])
    if constraint == "signed":
        options["positive"] = False
    elif constraint == "box":
        options["upper_bounds"] = 0.7
    elif constraint == "sum":
        options["sum_to"] = float(truth.sum(axis=0).mean())
    penalty = rng.choice(["lasso", "lasso", "weighted", "net", "ridge", "none"])
    if penalty == "none" and constraint == "signed":  # that would be plain least squares
        penalty = "lasso"
    share = 0.0 if penalty == "none" else _between(rng, 1e-4, 0.3)
    top = np.abs(X.T @ (Y - options["fit_intercept"] * Y.mean(axis=0))).max(axis=0).mean()
    options |= {
        "alpha": share * top / n_samples,
        "l1_ratio": {"net": 0.5, "ridge": 0.0}.get(penalty, 1.0),
    }
    if penalty == "weighted":
        options["penalty_weights"] = rng.uniform(0.5, 2, n_atoms)
        options["penalty_weights"][rng.choice(n_atoms, 2, replace=False)] = 0
    words = [f"{kind} {n_samples} x {n_atoms}", f"{penalty} at {share:.0e}", str(constraint)]
    words[1] = words[1] if share else "no penalty"
    words += ["intercept"] * options["fit_intercept"] + [f"{n_signals} signals"] * (n_signals > 1)
    return Problem(", ".join(words), X, Y, options)
