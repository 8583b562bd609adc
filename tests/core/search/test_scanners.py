"""Scanners against a few lines of NumPy."""

import numpy as np
import oracle
import pytest

from sklearn_jointscreen._api.validation import as_columns
from sklearn_jointscreen._core.penalty.compiled import ElasticNet
from sklearn_jointscreen._core.plan.assemble import index_scanner
from sklearn_jointscreen._core.regression import reduce_regression
from sklearn_jointscreen._core.search.build import build_index, group_atoms
from sklearn_jointscreen._core.search.compiled import (
    FallbackScanner,
    FlatScanner,
    PackedPass,
    PackedScanner,
    Scan,
    SketchScanner,
    pack,
)
from sklearn_jointscreen._core.search.principal import principal_half
from sklearn_jointscreen.datasets import make_peaks_dictionary
from sklearn_jointscreen.fitters import KMeansFitter


def reduce(X, y, **options):
    options = {"fit_intercept": False, "penalty_weights": None, "positive": True} | options
    return reduce_regression(as_columns(X), y[:, None], None, **options)


def scanner_for(kind, dictionary):
    scan = Scan(dictionary.atoms, ElasticNet(dictionary))
    if kind == "flat":
        return FlatScanner(scan)
    if kind == "sketch":
        return SketchScanner(scan)
    if kind == "fallback":  # so impatient that searches end on either scanner
        budget = np.prod(dictionary.atoms.shape) / 8
        return FallbackScanner(scanner_for("subspace", dictionary), SketchScanner, budget)
    if kind == "packed":
        return PackedScanner(scan, packed_pass(dictionary, 1))
    grouping = group_atoms(dictionary, kind, KMeansFitter(), None, 0)
    return index_scanner(scan, build_index(dictionary, kind, grouping, 0))


@pytest.mark.parametrize(
    "kind", ["flat", "sketch", "fallback", "packed", "dome", "sphere", "subspace"]
)
@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize(("n", "p"), [(3, 40), (30, 17), (70, 6000)])
def test_scanners_find_the_exact_top_score(kind, positive, n, p):
    X, y = oracle.coherent(0, n, p, spread=0.05)
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.5, 2, p)
    scanner = scanner_for(kind, reduce(X, y, positive=positive, penalty_weights=weights).dictionary)
    for v in [*rng.standard_normal((10, n)), *X.T[:5], *-X.T[:5]]:
        scores = X.T @ v / weights
        top = max(0, scores.max() if positive else np.abs(scores).max())
        for floor in (0, top * (1 - 1e-9), 2 * top):
            found = scanner.certify(np.ascontiguousarray(v), floor)[0]
            assert found == pytest.approx(max(top, floor), rel=1e-12)


def test_a_sketch_spares_passes_near_the_vectors_that_it_has_seen():
    X, y = oracle.coherent(0, 70, 6000, spread=0.5)
    scanner, rng = scanner_for("sketch", reduce(X, y).dictionary), np.random.default_rng(0)
    assert scanner.certify(y, 0)[1] >= 1
    for _ in range(20):
        v = y + 1e-3 * rng.standard_normal(70)
        top, work = scanner.certify(v, 0.99 * (X.T @ v).max())
        assert top == pytest.approx((X.T @ v).max(), rel=1e-12)
        assert work < 0.1


def packed_pass(dictionary, n_lanes):
    return PackedPass(dictionary, n_lanes, pack(dictionary))


def unit_columns(A):
    return A / np.maximum(np.linalg.norm(A, axis=0), 1e-300)


@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(2, 1), (3, 50), (64, 333), (1001, 17)])
@pytest.mark.parametrize(("positive", "intercept"), [(True, False), (False, True)])
@pytest.mark.parametrize("offset", [0, 1000])
def test_packed_atoms_bound_the_cosines(layout, dtype, shape, positive, intercept, offset):
    rng = np.random.default_rng(0)
    X = rng.standard_normal(shape) + offset * rng.random((shape[0], 1))
    X[:, 1::7] = 0
    X[:, 2::7] = -np.eye(shape[0], 1)  # the largest entry that a direction can have
    X = (X * 10.0 ** rng.uniform(-6, 6, shape[1])).astype(dtype)
    A = unit_columns(oracle.reduced(X, X[:, 0], intercept)[0])
    vectors = np.hstack([A[:, :3], -A[:, :3], unit_columns(rng.standard_normal((shape[0], 5)))]).T
    regression = reduce(layout(X), X[:, 0], positive=positive, fit_intercept=intercept)
    bounds = packed_pass(regression.dictionary, len(vectors)).bounds(vectors.copy())
    excess = bounds - (vectors @ A if positive else np.abs(vectors @ A))
    assert excess.min() >= 0
    assert excess.max() < 2e-3


def test_packed_bounds_hold_when_all_roundings_err_the_same_way():
    n = 400
    steps = np.full(n, 1600.49)  # every entry but the first loses nearly half a step
    steps[0] = 0
    steps[0] = np.sqrt(32767.0**2 - steps @ steps)
    v = steps / 32767
    dictionary = reduce(np.column_stack([v, -v]), v).dictionary  # their centre is zero
    bound = packed_pass(dictionary, 1).bounds(v[None])[0, 0]
    assert np.round(steps) @ np.round(steps) / 32767**2 < 1 - 5e-4
    assert 1 <= bound < 1 + 1e-4


@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_shortened_atoms_bound_the_cosines_even_of_outliers(layout, noise):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((41, 9)) @ rng.random((9, 1403)) + noise * rng.random((41, 1403))
    basis = principal_half(reduce(X, X[:, 0]).dictionary)
    assert basis.shape == (19, 41)
    X[:, :3] = rng.standard_normal((41, 3))
    dictionary, A = reduce(layout(X), X[:, 0]).dictionary, unit_columns(X)
    vectors = np.hstack([A[:, :6], -A[:, :6], unit_columns(rng.standard_normal((41, 5)))]).T.copy()
    excess = PackedPass(dictionary, 17, pack(dictionary, basis)).bounds(vectors) - vectors @ A
    assert excess.min() >= 0
    assert excess[:, 3:].max() < 2e-3


def test_atoms_are_not_shortened_if_they_fill_the_space_or_signs_are_free():
    X = np.random.default_rng(0).standard_normal((40, 1400))
    assert principal_half(reduce(X, X[:, 0]).dictionary) is None
    flat = X[:, :5] @ X[:5]
    assert principal_half(reduce(flat, X[:, 0]).dictionary) is not None
    assert principal_half(reduce(flat, X[:, 0], positive=False).dictionary) is None


def test_work_of_a_subspace_search_grows_more_slowly_than_the_dictionary():
    work = []
    for n_positions in (500, 5000):
        data = make_peaks_dictionary(64, n_positions, 8, width_range=(0.02, 0.06), random_state=0)
        v = np.sin(20 * data.grid)
        scanner = scanner_for("subspace", reduce(data.X, v).dictionary)
        work.append(n_positions * scanner.certify(v, (data.X.T @ v).max())[1])
    assert work[1] < 5 * work[0]
    assert work[1] < 0.05 * 5000
