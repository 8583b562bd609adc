"""What the first pass of a fit leaves for the later ones."""

import tracemalloc

import numpy as np
import oracle
import pytest
from oracle import DTYPES, LAYOUTS
from safety import check

from sklearn_jointscreen import (
    JointScreeningLasso,
    JointScreeningLassoCV,
)
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.compiled import CoarseCopy, Runs, sample_centre
from sklearn_jointscreen._core.atoms.mapped import is_mapped
from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.penalty.compiled import ElasticNet
from sklearn_jointscreen._core.penalty.dictionary import weigh
from sklearn_jointscreen._core.plan import assemble, preparation
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen._core.search.compiled import (
    CoarseScanner,
    Scan,
    SubspaceScanner,
    index_runs,
)
from sklearn_jointscreen.datasets import make_peaks_dictionary

SCANNERS = {
    "runs": "FallbackScanner",
    "coarse_copy": "CoarseScanner",
}  # by the summary that each reads


@pytest.fixture(params=SCANNERS)
def kind(request):
    """Force each summary in turn."""
    with forcing(summary=request.param):
        yield request.param


def awkward(shape, dtype, offset):
    rng = np.random.default_rng(0)
    X = rng.standard_normal(shape) + offset * rng.random((shape[0], 1))
    X[:, 1::7] = 0
    X[:, 2::7] = -np.eye(shape[0], 1)
    X[:, 3::7] = X[:, :1]
    return (X * 10.0 ** rng.uniform(-20, 20, shape[1])).astype(dtype)


def summarised(X, summariser, intercept=False, positive=True):
    ones = np.ones(len(X)) if intercept else None
    atoms, _, summary = measure(X, np.zeros(len(X)), ones, summariser=lambda a, _: summariser(a))
    A = oracle.reduced(X, X[:, 0], intercept)[0]
    dictionary = weigh(atoms, None, signed=not positive)
    return dictionary, summary, A / np.maximum(np.linalg.norm(A, axis=0), 1e-300)


def coarse(atoms):
    return CoarseCopy(atoms, sample_centre(atoms)[0])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(32, 2), (33, 50), (47, 333), (1002, 17)])
@pytest.mark.parametrize(("positive", "intercept"), [(True, False), (False, True)])
@pytest.mark.parametrize("offset", [0, 1000])
def test_a_coarse_copy_bounds_the_cosines(layout, dtype, shape, positive, intercept, offset):
    dictionary, copy, A = summarised(
        layout(awkward(shape, dtype, offset)), coarse, intercept, positive
    )
    scanner = CoarseScanner(Scan(dictionary.atoms, ElasticNet(dictionary)), copy.arrays)
    for v in [
        A[:, 0],
        -A[:, 0],
        np.ones(shape[0]),
        *np.random.default_rng(1).random((4, shape[0])),
    ]:
        cosines = v @ A / np.linalg.norm(v)
        excess = scanner.bounds(v.copy()) - (cosines if positive else np.abs(cosines))
        assert excess.min() >= 0
        assert excess.max() < np.sqrt(shape[0]) / 60


@pytest.mark.parametrize("layout", LAYOUTS)
def test_coarse_bounds_hold_when_all_roundings_err_the_same_way(layout):
    v = np.append(127, np.full(399, 100.499))
    X = layout(np.column_stack([v, v]))
    dictionary, copy, A = summarised(X, lambda atoms: CoarseCopy(atoms, np.zeros(400)))
    scanner = CoarseScanner(Scan(dictionary.atoms, ElasticNet(dictionary)), copy.arrays)
    assert np.round(v) @ A[:, 0] / np.linalg.norm(v) < 1 - 4e-3
    assert 1 <= scanner.bounds(v)[0] < 1 + 1e-4


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(3, 2), (9, 130), (47, 333), (66, 512)])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_runs_hold_orthonormal_bases_and_true_coordinates(layout, dtype, shape, intercept, offset):
    X = layout(awkward(shape, dtype, offset))
    dictionary, runs, A = summarised(X, lambda atoms: Runs(atoms, 128), intercept)
    index = index_runs(dictionary, runs)
    points = index["leaves"].transpose(0, 2, 1).reshape(-1, 10)
    for j in np.flatnonzero(dictionary.scaled_norms > 1e-19):
        T, point = index["bases"][j // 128], points[j] / dictionary.scaled_norms[j]
        np.testing.assert_allclose(T @ T.T, np.diag(T.any(axis=1)), atol=1e-14)
        np.testing.assert_allclose(point[:8], T @ A[:, j], atol=3e-7)
        assert point[8] * (1 + 3e-7) >= np.linalg.norm(A[:, j] - T.T @ (T @ A[:, j]))
        box = index["boxes"][j // 128, :, j % 128 // 16]
        assert (box[:10] >= points[j]).all()
        assert (box[10:] <= points[j]).all()
    scanner = SubspaceScanner(Scan(dictionary.atoms, ElasticNet(dictionary)), index)
    for v in np.random.default_rng(1).standard_normal((5, shape[0])):
        top = max(0, (v @ oracle.reduced(X, v, intercept)[0]).max())
        assert scanner.certify(v, top * (1 - 1e-7))[0] == pytest.approx(top, rel=1e-8)


@pytest.mark.parametrize("seed", range(48))
def test_fits_on_a_summary_are_safe(kind, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    X, y = oracle.smooth(seed) if kind == "runs" else oracle.coherent(seed, 45, 300, 0.3)
    alpha = pick(0.7, 0.1, 0.003) * oracle.alpha_max(X, y)
    model = check(
        pick(*LAYOUTS)(X.astype(DTYPES[seed % 2])),
        y,
        alpha,
        pick(None, rng.uniform(0.5, 2, len(y))),
        fit_intercept=pick(True, False),
        positive=pick(True, True, False),
        l1_ratio=pick(1.0, 1.0, 1.0, 0.9),
        penalty_weights=pick(None, rng.uniform(0.3, 3, X.shape[1])),
        safe_region=pick("auto", "auto", "gap", "static"),
        **pick({}, {"alphas": alpha * np.array([1.1, 2, 5])}, {"max_iter": 2}),
    )
    assert model.route_.summary.part == kind
    if model.max_iter > 2 and model.safe_region != "static":
        assert model.n_screened_ > 0


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_check_catches_a_summary_that_is_too_tight(kind, dtype, monkeypatch):
    def hunt():
        for seed in range(10):
            X, y = oracle.smooth(seed) if kind == "runs" else oracle.coherent(seed, 45, 300, 0.01)
            X = X + (kind == "runs") * 0.004 * np.random.default_rng(0).standard_normal(X.shape)
            with parts_used() as used:
                check(X.astype(dtype), y, 0.02 * oracle.alpha_max(X, y))
            assert SCANNERS[kind] in used

    def flattened(*args):
        index = index_runs(*args)
        index["leaves"][:, -2] = 0  # as if every atom lay in its subspace
        return index

    def shrunk(scan, arrays):
        return CoarseScanner(scan, (arrays[0], 0.9 * arrays[1], arrays[2]))

    hunt()
    monkeypatch.setattr(preparation, "index_runs", flattened)
    monkeypatch.setattr(assemble.search, "CoarseScanner", shrunk)
    with pytest.raises(AssertionError, match=r"was screened|Obtained"):  # or the gap is false
        hunt()


@pytest.mark.parametrize(
    "options",
    [
        {"upper_bounds": 0.2},
        {"lower_bounds": np.where(np.arange(1100) == 500, 0.1, -0.3), "positive": False},
        {"noise_level": 0.15},
        {"max_nonzero": 2, "refit": True},
        {"penalty_weights": np.resize([1, 1, np.inf], 1100) * (np.arange(1100) != 3)},
    ],
)
def test_other_options_give_what_plain_scans_give(kind, options):
    X, y = oracle.smooth(0) if kind == "runs" else oracle.coherent(0, 45, 1100, 0.3)
    alpha = 1 if "noise_level" in options else 0.003
    plain = JointScreeningLasso(alpha, tol=1e-12, screening="none", **options).fit(X, y)
    model = JointScreeningLasso(alpha, tol=1e-12, **options).fit(X, y)
    assert model.route_.summary.part == kind
    np.testing.assert_allclose(model.predict(X), plain.predict(X), atol=1e-5)
    assert not plain.coef_[model.screened_].any()


@pytest.mark.parametrize(("dtype", "scale"), [("d", 1e-200), ("d", 1e-145), ("f", 1e-41)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_tiny_atoms_are_not_lost_to_a_summary(dtype, scale, layout, kind):
    X, y = oracle.smooth(0)
    X[:, 7] = y * scale
    X, weights = layout(X.astype(dtype)), np.where(np.arange(1100) == 7, scale / 100, 1)
    y = y * min(1, 1e30 * scale if dtype == "f" else 1)
    alpha = 0.1 * oracle.alpha_max(X, y)
    assert JointScreeningLasso(alpha, penalty_weights=weights).fit(X, y).coef_[7] > 0
    assert np.float64(1e-310) * 0.5 > 0  # underflow is gradual again


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("column", [0, 660, 32_999])
def test_bad_values_are_refused_whatever_the_sample_met(value, column):
    for X, y in (oracle.smooth(0, 64, 33_000), oracle.coherent(0, 64, 33_000)):
        X[3, column] = value
        with pytest.raises(ValueError, match=r"Input X (contains|has values too large)"):
            JointScreeningLasso(0.01).fit(X, y)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_default_fits_and_paths_clear_ordered_atoms_jointly_in_little_memory(layout):
    data = make_peaks_dictionary(128, 1000, 12, width_range=(0.015, 0.04), random_state=3)
    X, alpha = layout(data.X), 0.03 * oracle.alpha_max(data.X, data.y)
    for alphas in (None, 10):
        tracemalloc.start()
        model = JointScreeningLasso(alpha, alphas=alphas, fit_intercept=False).fit(X, data.y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < X.nbytes / 3
        assert model.screening_history_["n_screened_joint"][-1] > 0.8 * X.shape[1]
        assert (model.screening_, model.labels_[300]) == ("subspace", 1)
        np.testing.assert_allclose(np.linalg.norm(model.test_vectors_, axis=1), 1)
        assert oracle.gap(X, data.y, model.coef_, alpha) < 1e-7 * np.mean(data.y**2)
    shuffled = X[:, np.random.default_rng(0).permutation(X.shape[1])]
    assert model.fit(shuffled, data.y).labels_ is None
    assert model.set_params(alpha=30 * alpha).fit(X, data.y).labels_ is None  # one pass is enough


def test_cross_validation_on_summaries_chooses_as_plain_scans_do(kind):
    X, y = oracle.smooth(1)
    plain = JointScreeningLassoCV(alphas=8, tol=1e-10, screening="none").fit(X, y)
    model = JointScreeningLassoCV(alphas=8, tol=1e-10, n_jobs=2).fit(X, y)
    assert model.route_.summary.part == kind
    np.testing.assert_allclose(model.mse_path_, plain.mse_path_, rtol=1e-3)


def test_the_coarse_copy_of_a_mapped_x_goes_to_a_file(tmp_path, monkeypatch):
    X, y = oracle.coherent(0, 40, 600, spread=0.5)
    np.save(tmp_path / "X.npy", np.asfortranarray(X))
    monkeypatch.setattr(tuning, "PRIVATE_BYTES", 0)
    copies, make = [], assemble.search.CoarseScanner
    monkeypatch.setattr(
        assemble.search, "CoarseScanner", lambda *a: copies.append(a[1][2]) or make(*a)
    )
    alpha = 0.05 * (X.T @ y).max() / len(y)
    model = JointScreeningLasso(alpha, fit_intercept=False)
    with forcing(summary="coarse_copy"):
        model.fit(np.load(tmp_path / "X.npy", mmap_mode="r"), y)
    assert is_mapped(copies[0])
    np.testing.assert_allclose(model.coef_, oracle.exact(X, y, alpha), atol=1e-6)
