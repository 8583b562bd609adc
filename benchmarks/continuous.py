"""Continuous dictionaries: certified reference fits, overlapping peaks, and grids."""

import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from time import perf_counter
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares, minimize
from scipy.signal import find_peaks

from benchmarks import real_data
from benchmarks.real_data import Floats
from benchmarks.referee import accept
from benchmarks.timing import Patience, Row, Seconds, resident_growth, timed
from benchmarks.workloads import RATIOS, mix
from sklearn_jointscreen import ContinuousLasso, JointScreeningLasso
from sklearn_jointscreen.datasets import make_peaks_dictionary
from sklearn_jointscreen.families import Exponential, Family, Gaussian, Sinusoid

#: The families, and which attribute and atom stands for each of NIST's parameters, times what.
NIST = {
    "Gauss1": (
        [Gaussian(center=(1, 250), width=(3, 50)), Exponential(rate=(1e-3, 0.1))],
        [("coef", 2, 1), ("rate", 2, 1)]
        + [
            part
            for k in (0, 1)
            for part in (("coef", k, 1), ("center", k, 1), ("width", k, 2**0.5))
        ],
    ),
    "Lanczos3": (
        [Exponential(rate=(0.1, 20))],
        [(key, k, 1) for k in range(3) for key in ("coef", "rate")],
    ),
    # Its first parameter is the height times the width, which has no error of its own here.
    "Eckerle4": ([Gaussian()], [None, ("width", 0, 1), ("center", 0, 1)]),
}
TOLERANCE = 1e-8


def digits(ours: Any, certified: Any) -> float:
    return float(-np.log10(np.abs(np.divide(ours, certified) - 1).max() + 1e-11))


def reference(name: str, patience: Patience) -> Iterator[Row]:
    x, y, certified, rss = real_data.nist(name)
    families, places = NIST[name]
    count = 1 + max(place[1] for place in places if place)
    model = ContinuousLasso(families, n_components=count, fit_intercept=False)
    seconds = timed(lambda: model.fit(x[:, np.newaxis], y))[0]
    ours = float(((y - model.predict(x[:, np.newaxis])) ** 2).sum())
    values, known = model.atoms_ | {"coef": model.coef_}, [place is not None for place in places]
    found = [
        [table[key][k] * f for table in (values, model.stderr_)]
        for key, k, f in filter(None, places)
    ]
    yield {
        "problem": name,
        "our residual sum": f"{ours:.10e}",
        "NIST's": f"{rss:.10e}",
        "digits: parameters": digits(np.array(found)[:, 0], certified[known, 0]),
        "standard errors": digits(np.array(found)[:, 1], certified[known, 1]),
        "time": Seconds(seconds),
    }


def offsets(X: Floats) -> Floats:
    return X[:, 1:] == np.arange(3)


def planets(name: str, patience: Patience) -> Iterator[Row]:
    days, speeds, errors, instruments = real_data.velocities()
    X, waves = np.column_stack([days, instruments]), Sinusoid(frequency=(1 / 5000, 1 / 2))
    model = ContinuousLasso(waves, n_components=2, baseline=offsets, fit_intercept=False)
    seconds = timed(lambda: model.fit(X, speeds, errors**-2))[0]
    frequencies, spreads = model.atoms_["frequency"], model.stderr_["frequency"]
    periods = [f"{1 / f:.5g} ± {s / f**2:.2g}" for f, s in zip(frequencies, spreads, strict=True)]
    yield {
        "star": "HD 164922",
        "periods, days": ", ".join(periods),
        "expected": "1,200, 75.8",
        "cells": model.n_cells_,
        "time": Seconds(seconds),
    }


def peaks_at(x: Floats, parameters: Floats) -> Floats:
    heights, centres, widths = np.reshape(parameters, (3, -1))
    return np.exp(-(((x[:, np.newaxis] - centres) / widths) ** 2) / 2) @ heights


def overlap(name: str, patience: Patience, seeds: range = range(100)) -> Iterator[Row]:
    """Six peaks whose neighbours are 1.2 to 3 of their mean widths apart, with 1% of noise."""
    x = np.linspace(0, 100, 300)
    low, high = np.repeat([[0, 0, 1], [np.inf, 100, 10]], 6, axis=1)
    names = [f"p{k}" for k in range(18)]

    spent: dict[Any, float] = {}  # by each fitter, on a spectrum

    def by_lmfit(y: Floats, rng: np.random.Generator) -> Floats:
        """Start at the maxima, and at random among them; try again while we would still work."""
        import lmfit

        began, residuals = perf_counter(), []
        maxima = find_peaks(gaussian_filter1d(y, 2), prominence=0.03)[0][:6]
        while not residuals or perf_counter() - began < spent[by_us]:
            places = np.append(maxima, rng.choice(np.flatnonzero(y > 0.2), 6 - len(maxima)))
            guess, start = np.r_[0.7 * y[places], x[places], np.full(6, 3.5)], lmfit.Parameters()
            start.add_many(*zip(names, guess, [True] * 18, low, high, strict=True))
            result = lmfit.minimize(
                lambda p: peaks_at(x, [p[k].value for k in names]) - y, start, max_nfev=4000
            )
            residuals.append(result.residual)
        return min(residuals, key=lambda residual: residual @ residual)

    def by_us(y: Floats, rng: np.random.Generator) -> Floats:
        model = ContinuousLasso(Gaussian((0, 100), (1, 10)), n_components=6, fit_intercept=False)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A component ends on the edge")
            return y - model.fit(x[:, np.newaxis], y).predict(x[:, np.newaxis])

    problems = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        widths = rng.uniform(2, 5, 6)
        centres = np.cumsum([0, *rng.uniform(1.2, 3, 5) * (widths[1:] + widths[:-1]) / 2])
        truth = np.concatenate([rng.uniform(0.3, 1, 6), centres + 50 - centres[-1] / 2, widths])
        y = peaks_at(x, truth) + 0.01 * rng.standard_normal(len(x))
        best = least_squares(
            lambda p, y=y: peaks_at(x, p) - y, truth, bounds=(low, high), ftol=1e-12
        )
        problems.append((y, 2 * best.cost, rng))
    fitters = {"ours, no start": by_us} | (
        {"lmfit, from find_peaks": by_lmfit} if find_spec("lmfit") else {}
    )
    for label, fitter in fitters.items():
        start = perf_counter()
        reached = [(fitter(y, rng) ** 2).sum() <= rss * (1 + 1e-4) for y, rss, rng in problems]
        spent[fitter] = (perf_counter() - start) / len(problems)
        yield {
            "fitter": label,
            "reach the fit from the truth": int(sum(reached)),
            "target": 96 if fitter is by_us else None,
            "time for each": Seconds(spent[fitter]),
        }


def stick(X: Floats, polar: Floats, azimuth: Floats, axial: Floats, radial: Floats) -> Floats:
    """A diffusion tensor with one axis; X holds the b-value and the gradient."""
    axis = np.array(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    )
    return np.exp(-X[:, :1] * (radial + (axial - radial) * (X[:, 1:] @ axis) ** 2))


def true_gap(model: ContinuousLasso, X: Floats, y: Floats) -> tuple[float, float]:
    """Return the objective and the gap over |y|^2, from the referee's own search of the ranges."""
    r, n = y - model.predict(X), len(y)
    lam, top = model.alpha * np.sqrt(n), 0.0
    mass = np.linalg.norm(model.predict_components(X), axis=0).sum()
    for number, family in enumerate(model.families):
        ranges = getattr(family, "ranges", None) or family.get_params()
        low, high = np.array(list(ranges.values())).T

        def scores(
            shares: Floats, f: Any = family, k: Any = ranges, a: Any = low, b: Any = high
        ) -> Floats:
            atoms = f(X, **dict(zip(k, (a + np.atleast_2d(shares) * (b - a)).T, strict=True)))
            return r @ atoms / np.linalg.norm(atoms, axis=0) / lam

        spots = np.random.default_rng(0).random((50_000, len(ranges)))
        found = np.array([model.atoms_[key][model.atoms_["family"] == number] for key in ranges]).T
        for start in [*spots[np.argsort(-scores(spots))[:30]], *((found - low) / (high - low))]:
            options = {"bounds": [(0, 1)] * len(start), "tol": 1e-14}
            top = max(top, -minimize(lambda s, scores=scores: -scores(s)[0], start, **options).fun)
    u, primal = r / max(1, top), r @ r / 2 + lam * mass
    return primal / n, (primal - u @ y + u @ u / 2) / (y @ y)


def polished_grid(families: list[Any], X: Floats, y: Floats, lam: float, counts: Any) -> float:
    """Solve on a coarse grid, let L-BFGS-B move the atoms in use, and return the objective."""
    ranges = [getattr(family, "ranges", None) or family.get_params() for family in families]

    def atoms(number: int, shares: Floats) -> Floats:
        low, high = np.array(list(ranges[number].values())).T
        values = dict(zip(ranges[number], (low + shares * (high - low)).T, strict=True))
        columns = families[number](X, **values)
        return np.asarray(columns / np.linalg.norm(columns, axis=0))

    axes = [[np.linspace(0, 1, count) for count in own] for own in counts]
    grids = [np.reshape(np.meshgrid(*own), (len(own), -1)).T for own in axes]
    matrix = np.hstack([atoms(number, grid) for number, grid in enumerate(grids)])
    coef = JointScreeningLasso(lam / len(y), fit_intercept=False).fit(matrix, y).coef_
    owners = np.repeat(range(len(grids)), list(map(len, grids)))
    used = [grid[coef[owners == number] > 0] for number, grid in enumerate(grids)]
    unit, owners = coef.max(), owners[coef > 0]
    ends = np.cumsum([len(owners), *(shares.size for shares in used)])

    def objective(unknowns: Floats) -> tuple[float, Floats]:
        w, *flat = np.split(unknowns, ends[:-1])
        shares = [part.reshape(start.shape) for part, start in zip(flat, used, strict=True)]
        parts = [atoms(number, own) for number, own in enumerate(shares)]
        r = y / unit - np.hstack(parts) @ w
        slopes = [lam / unit - r @ np.hstack(parts)]
        for number, (own, part) in enumerate(zip(shares, parts, strict=True)):
            moved = [r @ (atoms(number, own + h) - part) for h in 1e-7 * np.eye(own.shape[1])]
            slopes.append((-1e7 * w[owners == number] * moved).T.ravel())
        return r @ r / 2 + lam / unit * w.sum(), np.concatenate(slopes)

    start = np.concatenate([coef[coef > 0] / unit, *(shares.ravel() for shares in used)])
    bounds = [(0, None)] * len(owners) + [(0, 1)] * (len(start) - len(owners))
    return float(
        minimize(objective, start, jac=True, bounds=bounds, tol=1e-12).fun * unit**2 / len(y)
    )


def continuum(name: str, patience: Patience) -> Iterator[Row]:
    """The LASSO at a gap of 1e-8, beside our own fit on a grid of unit atoms."""
    build: Callable[[], Floats]
    if name == "peaks":
        small, rng = make_peaks_dictionary(random_state=0), np.random.default_rng(0)
        signals = [small.y, *(mix(small.X, rng.uniform(0.5, 1.5, 8), 0.01, rng) for _ in range(20))]
        X, families = small.grid[:, np.newaxis], [Gaussian(center=(0, 1), width=(0.005, 0.03))]
        build, ratio, n_grid = lambda: make_peaks_dictionary(256, 4000, 250).X, RATIOS["peaks"], 3
        coarse = [(256, 5)]
        del small
    else:
        b, gradients, voxels = real_data.dmri_scan()
        ranges = {
            "polar": (0, np.pi / 2),
            "azimuth": (0, 2 * np.pi),
            "axial": (1e-3, 2.2e-3),
            "radial": (0, 8e-4),
        }
        X, signals = np.column_stack([b, gradients]), list(voxels[:6])
        families, ratio, n_grid = [Family(stick, ranges), Exponential(rate=(1e-4, 3e-3))], 0.01, 5
        coarse = [(8, 16, 3, 3), (8,)]

        def build() -> Floats:
            atoms = real_data.dmri()[0]
            return (atoms / np.linalg.norm(atoms, axis=1, keepdims=True)).T

    building, grid = timed(build, 0, 1)
    y, n = signals[0], len(X)
    lam = ratio * (y @ grid).max()
    on_grid = JointScreeningLasso(lam / n, fit_intercept=False, tol=TOLERANCE)
    solving, coef = timed(lambda: on_grid.fit(grid, y).coef_, 0, 3)
    grid_objective = (((y - grid @ coef) ** 2).sum() / 2 + lam * coef.sum()) / n
    grid_each = np.mean(
        [timed(lambda s=s: on_grid.fit(grid, s), 0, 1)[0] for s in signals[1 : 1 + n_grid]]
    )
    n_atoms, grid = grid.shape[1], None

    model = ContinuousLasso(families, lam / np.sqrt(n), fit_intercept=False, tol=TOLERANCE)
    ours = timed(lambda: model.fit(X, y), 2)[0]
    objective, gap = true_gap(model, X, y)
    accept(gap, TOLERANCE)
    cleared = f"{model.n_screened_} of {model.n_cells_}, {model.n_screened_ / model.n_cells_:.0%}"
    each = (timed(lambda: model.fit(X, np.transpose(signals)), 2)[0] - ours) / (len(signals) - 1)
    polishing, polished = timed(lambda: polished_grid(families, X, y, lam, coarse))
    yield {
        "workload": name,
        "coarse grid and polish": Seconds(polishing),
        "excess of that": polished / objective - 1,
        "grid": f"{n_atoms:,}",
        "its excess": grid_objective / objective - 1,
        "build and solve": Seconds(building + solving),
        "ours": Seconds(ours),
        "ratio": (building + solving) / ours,
        "further signal: grid": Seconds(grid_each),
        "further: ours": Seconds(each),
        "further: ratio": grid_each / each,
        "MB": resident_growth(lambda: model.fit(X, y)),
        "cells cleared": cleared,
        "referee's gap": gap,
    }
