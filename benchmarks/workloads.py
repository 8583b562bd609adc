"""The problems that are timed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks import real_data
from benchmarks.real_data import Floats
from sklearn_jointscreen.datasets import make_clustered_dictionary, make_peaks_dictionary

REAL = ("earthlib", "indian_pines", "patches", "dmri")
GAUSSIAN = {
    "iid": (500, 20_000, 20),
    "dense_support": (2000, 5000, 600),
    "tall": (50_000, 300, 100),
}
GAUSSIAN["small"] = (100, 20, 5)
RATIOS = dict.fromkeys(("paper", "clustered", "peaks", "iid"), 10**-1.5) | {"sparse": 0.05}


@dataclass(frozen=True)
class Workload:
    X: Any  # atoms as columns, in Fortran order or CSC
    signals: Floats  # rows; a single fit takes the first
    ratio: float  # lambda / lambda_max
    intercept: bool = False

    @property
    def y(self) -> Floats:
        return self.signals[0]

    def alpha(self) -> float:
        y = self.y.astype(float)
        return self.ratio * float((self.X.T @ (y - self.intercept * y.mean())).max()) / len(y)

    def path(self) -> Floats:
        return np.geomspace(self.alpha() / self.ratio, self.alpha(), 50)

    def batch_lambda(self) -> float:
        tops = [(block @ self.X).max(axis=1) for block in np.array_split(self.signals, 20)]
        return 0.01 * float(np.median(np.concatenate(tops)))


def load(name: str, *, raw: bool = False) -> Workload:
    """Return a workload with unit atoms; ``raw`` keeps real atoms and fits an intercept."""
    rng = np.random.default_rng(0)
    ratio = RATIOS.get(name, 0.01)
    if name == "earthlib_500":
        whole = load("earthlib")
        return replace(whole, X=whole.X.T[rng.choice(whole.X.shape[1], 500, replace=False)].T)
    if name in REAL:
        atoms, signals = getattr(real_data, name)()
        if not raw:
            atoms = atoms / np.linalg.norm(atoms, axis=1, keepdims=True)
        return Workload(np.asfortranarray(atoms.T), np.ascontiguousarray(signals), ratio, raw)
    if name in ("paper", "clustered"):
        shape = (100, 20) if name == "paper" else (500, 400)
        data = make_clustered_dictionary(100, *shape, random_state=0)
        others = [mix(data.X, rng.standard_normal(10), 0, rng) for _ in range(1999)]
        return Workload(data.X, np.array([data.y, *others]), ratio)
    if name in ("peaks", "million_peaks"):
        data = make_peaks_dictionary(256, 4000 if name == "peaks" else 40_000, random_state=0)
        others = [mix(data.X, rng.uniform(0.5, 1.5, 8), 0.01, rng) for _ in range(199)]
        return Workload(data.X, np.array([data.y, *others]), RATIOS["peaks"])
    if name == "sparse":
        X, n_nonzero = long_tailed(5000, 50_000, 0.005, rng), 100
    else:
        n_samples, n_atoms, n_nonzero = GAUSSIAN[name]
        X = rng.standard_normal((n_atoms, n_samples)).T
        X /= np.linalg.norm(X, axis=0)
    signals = [mix(X, rng.uniform(0.5, 1.5, n_nonzero), 0.02, rng) for _ in range(20)]
    return Workload(X, np.array(signals), ratio)


def mix(X: Any, weights: Floats, noise: float, rng: np.random.Generator) -> Floats:
    atoms = rng.choice(X.shape[1], len(weights), replace=False)
    return X[:, atoms] @ weights + noise * rng.standard_normal(X.shape[0])


def long_tailed(n_samples: int, n_atoms: int, density: float, rng: np.random.Generator) -> Any:
    """Return a CSC matrix of positive unit columns with log-normal counts."""
    counts = rng.lognormal(0, 1, n_atoms)
    counts = np.ceil(counts * (density * n_samples - 0.5) / counts.mean()).astype(int)
    columns = np.repeat(np.arange(n_atoms), counts)
    rows = rng.integers(n_samples, size=len(columns))
    X = sparse.csc_matrix((rng.uniform(0.1, 1, len(rows)), (rows, columns)), (n_samples, n_atoms))
    X.data /= np.repeat(np.sqrt(np.add.reduceat(X.data**2, X.indptr[:-1])), np.diff(X.indptr))
    return X


def mixtures(n_atoms: int, n_signals: int, n_bands: int = 180, seed: int = 0) -> tuple[Any, Floats]:
    """Return measured spectra as columns, and rows that mix up to five with 1% of noise."""
    rng, library = np.random.default_rng(seed), real_data.earthlib()[0]
    bands = np.linspace(0, library.shape[1] - 1, n_bands)
    chosen = library[rng.choice(len(library), n_atoms, replace=False)]
    atoms = np.array([np.interp(bands, np.arange(len(row)), row) for row in chosen])
    shares = np.zeros((n_signals, n_atoms))
    rows, used = np.arange(n_signals)[:, np.newaxis], rng.integers(n_atoms, size=(n_signals, 5))
    np.add.at(shares, (rows, used), rng.dirichlet(np.ones(5), n_signals))
    signals = shares @ atoms
    return atoms.T, signals + 0.01 * signals.mean() * rng.standard_normal(signals.shape)
