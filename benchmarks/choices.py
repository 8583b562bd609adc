"""How far from the truth a chosen strength or a chosen number of atoms leaves the answer."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks import smoothness
from benchmarks.real_data import Floats
from benchmarks.smoothness import quietly
from benchmarks.timing import Patience, Row, Seconds, in_turns
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso

DRAWS = 100
smooth_coder = partial(JointScreeningCoder, smoothness=2, l1_ratio=0)


def decays(n_echoes: int, first: float, last: float, n_atoms: int) -> Floats:
    return np.exp(-np.linspace(first, last, n_echoes)[:, None] / np.geomspace(0.005, 2, n_atoms))


def impedance() -> Floats:
    products = np.geomspace(1e-2, 1e5, 50)[:, None] * np.geomspace(1e-6, 1e3, 100)
    return np.vstack([1 / (1 + products**2), products / (1 + products**2)])


def blur() -> Floats:
    return np.exp(-((np.subtract.outer(np.arange(128), np.arange(128)) / 4) ** 2) / 2) / 10


def abel() -> Floats:
    radii = np.arange(81.0)
    return np.diff(2 * np.sqrt(np.maximum(radii**2 - (radii[:-1, None] + 0.5) ** 2, 0)), axis=1)


def scattering() -> Floats:
    phases = np.geomspace(0.01, 1, 120)[:, None] * np.linspace(1, 60, 90)
    return np.sin(phases) / phases


class Kind(NamedTuple):
    kernel: Callable[[], Floats]
    n_peaks: int
    width: float  # their standard deviation, over the length of the grid
    noise: float  # over the largest sample


KINDS = {
    "400 echoes": Kind(partial(decays, 400, 0.002, 2, 100), 2, 0.06, 0.002),
    "400 echoes, narrow": Kind(partial(decays, 400, 0.002, 2, 100), 2, 0.03, 0.01),
    "32 echoes": Kind(partial(decays, 32, 0.01, 0.32, 60), 2, 0.06, 0.005),
    "32 echoes, narrow": Kind(partial(decays, 32, 0.01, 0.32, 60), 1, 0.02, 0.005),
    "DEER": Kind(lambda: smoothness.deer(1)[0], 2, 0.05, 0.01),
    "DEER, narrow": Kind(lambda: smoothness.deer(1)[0], 3, 0.015, 0.03),
    "impedance": Kind(impedance, 3, 0.04, 0.003),
    "impedance, narrow": Kind(impedance, 4, 0.015, 0.002),
    "blur": Kind(blur, 3, 0.04, 0.02),
    "blur, narrow": Kind(blur, 5, 0.012, 0.01),
    "Abel": Kind(abel, 2, 0.06, 0.01),
    "small-angle scattering": Kind(scattering, 2, 0.06, 0.005),
}


def _draw(kind: Kind) -> tuple[Floats, Floats, Floats]:
    X, rng, shape = kind.kernel(), np.random.default_rng(1), (DRAWS, kind.n_peaks, 1)
    centres = np.linspace(0.15, 0.85, 2 * kind.n_peaks + 1)[1::2, None]
    places = np.linspace(0, 1, X.shape[1]) - centres - rng.uniform(-0.05, 0.05, shape)
    bells = np.exp(-((places / kind.width / rng.uniform(0.7, 1.4, shape)) ** 2) / 2)
    W = (rng.uniform(0.3, 1, shape) * bells).sum(axis=1)
    means = (W := W / W.sum(axis=1, keepdims=True)) @ X.T
    return X, means + kind.noise * np.abs(means).max() * rng.standard_normal(means.shape), W


def strengths(name: str, patience: Patience) -> Iterator[Row]:
    """A draw is poor if its error is over three times that of the best of 37 strengths."""
    X, Y, W = _draw(KINDS[name])
    coder = smooth_coder(X.T).fit()
    errors = [
        np.linalg.norm(coder.encode(Y, alpha=alpha).code - W, axis=1)
        for alpha in np.geomspace(1e-7, 1e5, 37)
    ]
    least, row = np.min(errors, axis=0), {"kernel": name}
    for criterion in "reml", "gcv":
        found = quietly(coder.set_params(criterion=criterion).encode, Y)
        ratios, label = np.linalg.norm(found.code - W, axis=1) / least, criterion.upper()
        row[f"{label}: median"] = f"{np.median(ratios):.2f}"
        row[f"{label}: poor"] = f"{np.mean(ratios > 3):.0%}"
        row[f"{label}: poor, and no warning"] = f"{np.mean((ratios > 3) & found.converged):.0%}"
        if criterion == "reml":
            row["REML: warns"] = f"{1 - found.converged.mean():.0%}"
            row["REML: error"] = f"{np.median(ratios * least / np.linalg.norm(W, axis=1)):.0%}"
    yield row


def cost(name: str, patience: Patience) -> Iterator[Row]:
    """One signal is timed against DeerLab's default search, and a batch against a plain fit."""
    X, Y, _ = smoothness.WORKLOADS[name](smoothness.N_SIGNALS)
    model = JointScreeningLasso(smoothness=2, l1_ratio=0, criterion="reml", fit_intercept=False)
    theirs, ours = in_turns(
        lambda: [smoothness.deerlab_fit(X, y, "cvxnnls") for y in Y[:5]],
        lambda: [quietly(model.fit, X, y) for y in Y[:5]],
        turns=5,
    )
    coder = smooth_coder(X.T, criterion="reml")
    fixed = smooth_coder(X.T, transform_alpha=np.median(quietly(coder.encode, Y[:20]).alpha))
    batch, plain = in_turns(
        partial(quietly, coder.transform, Y), partial(fixed.transform, Y), turns=3
    )
    yield {
        "workload": name,
        "one signal": Seconds(ours / 5),
        "DeerLab over that": theirs / ours,
        "target": 30,
        f"{len(Y):,} signals": batch,
        "that over a fixed strength": batch / plain,
        "at most": 6,
    }


def tumours(name: str, patience: Patience) -> Iterator[Row]:
    """Each has 3,000 mutations from three to six of 60 signatures."""
    for label, concentration in ("peaked", 0.2), ("flat", 1.0):
        rng = np.random.default_rng(1)
        signatures, W = rng.dirichlet(np.full(96, concentration), 60), np.zeros((2000, 60))
        for w, count in zip(W, rng.integers(3, 7, len(W)), strict=True):
            w[rng.choice(60, count, replace=False)] = 3000 * rng.dirichlet(np.full(count, 3))
        Y = rng.poisson(W @ signatures).astype(float)
        coder = partial(JointScreeningCoder, signatures, loss="poisson", transform_alpha=0)
        calls = [partial(coder(max_nonzero=most).transform, Y) for most in (None, "bic")]
        (plain, few), (short, long) = (call() for call in calls), in_turns(*calls, turns=5)
        yield {
            "signatures": label,
            "exact supports": f"{((few > 0) == (W > 0)).all(axis=1).mean():.0%}",
            "error": f"{np.abs(few - W).sum() / W.sum():.3f}",
            "that of the plain fit": f"{np.abs(plain - W).sum() / W.sum():.3f}",
            "time": long,
            "over the plain fit": long / short,
            "at most": 5,
        }
