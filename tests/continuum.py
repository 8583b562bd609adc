"""A referee for continuous dictionaries that searches the parameters itself, and some atoms."""

import numpy as np
from scipy.optimize import minimize


def sech(X, center, width):
    return 1 / np.cosh((X[:, :1] - center) / width)


def bump(X, center, width):
    return np.exp(-(((X[:, :1] - center) / width) ** 2))


def stretched(X, rate, power):
    return np.exp(-((rate * X[:, :1]) ** power))


def ringing(X, frequency, damping, phase):
    return np.exp(-damping * X[:, :1]) * np.cos(frequency * X[:, :1] + phase)


def reducer(model, X, sample_weight=None):
    """Return what weights some columns and takes the intercept and the baseline out of them."""
    roots = np.sqrt(
        np.ones(len(X)) if sample_weight is None else sample_weight / sample_weight.mean()
    )
    free = np.ones((len(X), int(model.fit_intercept)))
    if callable(model.baseline):
        free = np.column_stack([free, model.baseline(X)])
    elif model.baseline is not None:
        free = np.vander((X[:, 0] - X[:, 0].mean()) / X[:, 0].std(), model.baseline + 1)
    free = free * roots[:, None]
    inverse = np.linalg.pinv(free, rcond=1e-12) if free.size else free.T

    def reduce(columns):
        columns = columns * roots[:, None]
        return columns - free @ (inverse @ columns)

    return reduce


def judge(model, X, y, spaces, sample_weight=None, n_grid=6000):
    """Return the objective, the gap over mean(y**2), and the top score over its bound.

    ``spaces`` has, for each family, its function and the (low, high) of each parameter.
    """
    reduce, n = reducer(model, X, sample_weight), len(y)
    r, b = reduce(np.column_stack([y - model.predict(X), y])).T
    penalty, top = 0.0, 0.0

    def sizes(atoms):
        if not model.standardize:
            return np.ones(atoms.shape[1])
        peaks = np.abs(atoms).max(axis=0) + 1e-300
        return peaks * np.sqrt(((atoms / peaks) ** 2).mean(axis=0))

    for number, (function, ranges) in enumerate(spaces):
        low, high = np.array(
            [np.resize(ends[:2] if np.ndim(ends) else ends, 2) for ends in ranges.values()], float
        ).T
        own = model.atoms_["family"] == number
        found = {name: model.atoms_[name][own] for name in ranges}
        assert all(
            ((low[k] <= found[name]) & (found[name] <= high[k])).all()
            for k, name in enumerate(ranges)
        )
        penalty += np.abs(model.coef_[own]) @ sizes(reduce(function(X, **found)))

        def scores(shares, function=function, ranges=ranges, low=low, high=high):
            points = low + np.atleast_2d(shares) * (high - low)
            atoms = reduce(function(X, **dict(zip(ranges, points.T, strict=True))))
            size = sizes(atoms)
            products = np.where(size > 1e-90, r @ atoms / (size + 1e-300), 0) / n
            return (products if model.positive else np.abs(products)) / (model.alpha_ or 1)

        line = np.linspace(0, 1, round(n_grid ** (1 / max(1, (low < high).sum()))))
        axes = [line if a < z else [0.0] for a, z in zip(low, high, strict=True)]
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(low))
        at_atoms = (np.array(list(found.values())).T - low) / np.where(high > low, high - low, 1)
        for start in [*grid[np.argsort(-scores(grid))[:12]], *at_atoms]:
            options = {"bounds": [(0, 1)] * len(low), "tol": 1e-15, "jac": "3-point"}
            top = max(top, -minimize(lambda s, f=scores: -f(s)[0], start, **options).fun)
    objective = r @ r / 2 / n + model.alpha_ * penalty
    u = r / max(1, top)
    return objective, (objective - (u @ b - u @ u / 2) / n) / (b @ b / n), top


def assert_no_atom_is_cleared(model, atoms=None):
    """No cleared cell holds an atom of the solution, its faces included."""
    atoms, cells = atoms or model.atoms_, model.cells_
    for k, family in enumerate(atoms["family"]):
        holds = cells["family"] == family
        for name, ends in cells.items():
            if ends.ndim == 2 and not np.isnan(ends[holds]).all():
                holds &= (ends[:, 0] <= atoms[name][k]) & (atoms[name][k] <= ends[:, 1])
        assert holds.any(), "no cell holds an atom"
        assert not cells["screened"][holds].any(), "a cleared cell holds an atom"
