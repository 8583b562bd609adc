"""What the first pass of a fit leaves for the later ones, and passes that threads share."""

import threading
import tracemalloc

import numpy as np
import oracle
import pytest
import qp
from scipy import sparse
from test_safety import check

from sklearn_jointscreen import (
    JointScreeningLasso,
    JointScreeningLassoCV,
    _tuning,
    joint_lasso_path,
)
from sklearn_jointscreen._atoms.compiled import CoarseCopy, Runs, sample_centre
from sklearn_jointscreen._atoms.mapped import is_mapped
from sklearn_jointscreen._atoms.measure import measure
from sklearn_jointscreen._kernels import runtime
from sklearn_jointscreen._penalty.compiled import ElasticNet
from sklearn_jointscreen._penalty.dictionary import weigh
from sklearn_jointscreen._plan import assemble, plan
from sklearn_jointscreen._search.compiled import CoarseScanner, Scan, SubspaceScanner, index_runs
from sklearn_jointscreen.datasets import make_peaks_dictionary

LAYOUTS = [np.asfortranarray, np.ascontiguousarray]
DTYPES = [np.float64, np.float32]


@pytest.fixture
def chosen(monkeypatch):
    """Lift the limits on size, and list the scanners that fits make."""
    for name in ("RUN_BYTES", "COARSE_ENTRIES"):
        monkeypatch.setattr(_tuning, name, 0)
    for name in ("RUN_DEPTH", "COARSE_DEPTH", "EXTRA_MEMORY"):
        monkeypatch.setattr(_tuning, name, np.inf)
    made, make = [], assemble._scanner
    monkeypatch.setattr(assemble, "_scanner", lambda *a: made.append(make(*a)) or made[-1])
    return lambda: type(made[-1]).__name__


def smooth(seed, n=45, p=1100):
    rng = np.random.default_rng(seed)
    X = np.exp(-(((np.linspace(0, 1, n)[:, None] - np.linspace(0, 1, p)) / 0.08) ** 2))
    X *= rng.uniform(0.98, 1.02, p)
    return X, X[:, rng.choice(p, 3)] @ [1, 0.7, 1.3] + 0.02 * rng.standard_normal(n)


def awkward(shape, dtype, offset):
    rng = np.random.default_rng(0)
    X = rng.standard_normal(shape) + offset * rng.random((shape[0], 1))
    X[:, 1::7] = 0
    X[:, 2::7] = -np.eye(shape[0], 1)
    X[:, 3::7] = X[:, :1]
    return (X * 10.0 ** rng.uniform(-20, 20, shape[1])).astype(dtype)


def digested(X, digester, intercept=False, positive=True):
    ones = np.ones(len(X)) if intercept else None
    atoms, _, digest = measure(X, np.zeros(len(X)), ones, digester=lambda a, _: digester(a))
    A = oracle.reduced(X, X[:, 0], intercept)[0]
    dictionary = weigh(atoms, None, signed=not positive)
    return dictionary, digest, A / np.maximum(np.linalg.norm(A, axis=0), 1e-300)


def coarse(atoms):
    return CoarseCopy(atoms, sample_centre(atoms)[0])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(32, 2), (33, 50), (47, 333), (1002, 17)])
@pytest.mark.parametrize(("positive", "intercept"), [(True, False), (False, True)])
@pytest.mark.parametrize("offset", [0, 1000])
def test_a_coarse_copy_bounds_the_cosines(layout, dtype, shape, positive, intercept, offset):
    dictionary, copy, A = digested(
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
    dictionary, copy, A = digested(X, lambda atoms: CoarseCopy(atoms, np.zeros(400)))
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
    dictionary, runs, A = digested(X, lambda atoms: Runs(atoms, 128), intercept)
    index = index_runs(dictionary, runs)
    points = index["leaves"].transpose(0, 2, 1).reshape(-1, 10)
    for j in np.flatnonzero(dictionary.reach > 1e-19):
        T, point = index["bases"][j // 128], points[j] / dictionary.reach[j]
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
@pytest.mark.parametrize("kind", ["FallbackScanner", "CoarseScanner"])
def test_fits_on_a_digest_are_safe(kind, seed, chosen):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    X, y = smooth(seed) if kind == "FallbackScanner" else oracle.coherent(seed, 45, 300, 0.3)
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
    assert chosen() == kind
    if model.max_iter > 2 and model.safe_region != "static":
        assert model.n_screened_ > 0


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", ["runs", "coarse"])
def test_the_check_catches_a_digest_that_is_too_tight(kind, dtype, chosen, monkeypatch):
    def hunt():
        for seed in range(10):
            X, y = smooth(seed) if kind == "runs" else oracle.coherent(seed, 45, 300, 0.01)
            X = X + (kind == "runs") * 0.004 * np.random.default_rng(0).standard_normal(X.shape)
            check(X.astype(dtype), y, 0.02 * oracle.alpha_max(X, y))
            assert chosen() == ("FallbackScanner" if kind == "runs" else "CoarseScanner")

    def flattened(*args):
        index = index_runs(*args)
        index["leaves"][:, -2] = 0  # as if every atom lay in its subspace
        return index

    def shrunk(scan, arrays):
        return CoarseScanner(scan, (arrays[0], 0.9 * arrays[1], arrays[2]))

    monkeypatch.setattr(_tuning, "NEAR_RUN", 0.1 if kind == "runs" else 0)
    hunt()
    monkeypatch.setattr(plan, "index_runs", flattened)
    monkeypatch.setattr(assemble.search, "CoarseScanner", shrunk)
    with pytest.raises(AssertionError, match=r"was screened|Obtained"):  # or the gap is false
        hunt()


@pytest.mark.parametrize("kind", ["FallbackScanner", "CoarseScanner"])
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
def test_other_options_give_what_plain_scans_give(kind, options, chosen):
    X, y = smooth(0) if kind == "FallbackScanner" else oracle.coherent(0, 45, 1100, 0.3)
    plain = JointScreeningLasso(0.003, tol=1e-12, screening="none", **options).fit(X, y)
    model = JointScreeningLasso(0.003, tol=1e-12, **options).fit(X, y)
    assert chosen() == kind
    np.testing.assert_allclose(model.predict(X), plain.predict(X), atol=1e-5)
    assert not plain.coef_[model.screened_].any()


@pytest.mark.parametrize(("dtype", "scale"), [("d", 1e-200), ("d", 1e-145), ("f", 1e-41)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_tiny_atoms_are_not_lost_to_a_digest(dtype, scale, layout, chosen):
    X, y = smooth(0)
    X[:, 7] = y * scale
    X, weights = layout(X.astype(dtype)), np.where(np.arange(1100) == 7, scale / 100, 1)
    y = y * min(1, 1e30 * scale if dtype == "f" else 1)
    alpha = 0.1 * oracle.alpha_max(X, y)
    assert JointScreeningLasso(alpha, penalty_weights=weights).fit(X, y).coef_[7] > 0
    assert np.float64(1e-310) * 0.5 > 0  # underflow is gradual again


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("column", [0, 22, 1099])
def test_bad_values_are_refused_whatever_the_sample_met(value, column, chosen):
    for X, y in (smooth(0), oracle.coherent(0, 45, 1100)):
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


def test_cross_validation_on_digests_chooses_as_plain_scans_do(chosen):
    X, y = smooth(1)
    plain = JointScreeningLassoCV(alphas=8, tol=1e-10, screening="none").fit(X, y)
    model = JointScreeningLassoCV(alphas=8, tol=1e-10, n_jobs=2).fit(X, y)
    assert model.screening_ == "subspace"
    np.testing.assert_allclose(model.mse_path_, plain.mse_path_, rtol=1e-3)


def tall(seed, n, p):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * rng.uniform(0.3, 3, p)
    return X, X[:, ::3] @ rng.uniform(-1, 2, -(-p // 3)) + rng.standard_normal(n)


@pytest.mark.parametrize("seed", range(32))
def test_simultaneous_steps_reach_the_optimum_or_hand_over(seed, monkeypatch):
    rng, made, make = np.random.default_rng(seed), [], assemble.inner.Simultaneous
    monkeypatch.setattr(assemble.inner, "Simultaneous", lambda *a: made.append(1) or make(*a))
    X, y = tall(seed, 3501, 103)
    if seed % 4 == 3:  # the first rows mislead
        X[250:] += rng.standard_normal((3251, 1))
    check(
        LAYOUTS[seed // 16](X.astype(DTYPES[seed // 8 % 2])),
        y,
        rng.choice([0.5, 0.01, 1e-4]) * oracle.alpha_max(X, y),
        fit_intercept=bool(rng.integers(2)),
        positive=bool(rng.integers(2)),
        l1_ratio=rng.choice([1, 0.5]),
        tol=rng.choice([1e-4, 1e-10, 0]),
    )
    assert made


@pytest.mark.parametrize("layout", [*LAYOUTS, sparse.csc_array])
@pytest.mark.parametrize("kind", ["smooth", "unordered", "standard", "tall"])
def test_threads_share_the_passes_of_one_fit_and_change_nothing(kind, layout, chosen, monkeypatch):
    X, y = {"smooth": smooth(0, p=3000), "tall": tall(0, 5000, 110)}.get(
        kind, oracle.coherent(0, 45, 3000, 0.3)
    )
    started = []
    monkeypatch.setattr(_tuning, "THREAD_ENTRIES", 1000)
    monkeypatch.setattr(runtime, "Thread", lambda **k: started.append(1) or threading.Thread(**k))
    options = {"screening": "standard"} if kind == "standard" else {}
    one = JointScreeningLasso(0.01, **options).fit(layout(X), y)
    assert not started
    three = JointScreeningLasso(0.01, n_jobs=3, **options).fit(layout(X), y)
    assert len(started) >= 2
    for name in ("coef_", "screened_", "dual_gap_", "intercept_"):
        np.testing.assert_array_equal(getattr(three, name), getattr(one, name))
    paths = [joint_lasso_path(layout(X), y, alphas=4, eps=0.1, n_jobs=k)[1] for k in (1, 2)]
    np.testing.assert_array_equal(*paths)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("options", [{"total": (3, 3)}, {"upper": 0.5, "lower": -0.2}])
def test_tall_orthogonal_atoms_keep_their_constraints(layout, options):
    X, y = tall(0, 3501, 103)
    problem = qp.Problem(layout(X), y, 30.0, **options)
    model = JointScreeningLasso(30 / 3501, fit_intercept=False, tol=1e-8, **problem.options())
    model.fit(problem.X, y)
    problem.check(model.coef_, 3501 * model.dual_gap_, model.screened_)


def test_the_coarse_copy_of_a_mapped_x_goes_to_a_file(chosen, tmp_path, monkeypatch):
    X, y = oracle.coherent(0, 40, 600, spread=0.5)
    np.save(tmp_path / "X.npy", np.asfortranarray(X))
    monkeypatch.setattr(_tuning, "PRIVATE_BYTES", 0)
    copies, make = [], assemble.search.CoarseScanner
    monkeypatch.setattr(
        assemble.search, "CoarseScanner", lambda *a: copies.append(a[1][2]) or make(*a)
    )
    alpha = 0.05 * (X.T @ y).max() / len(y)
    model = JointScreeningLasso(alpha, fit_intercept=False)
    model.fit(np.load(tmp_path / "X.npy", mmap_mode="r"), y)
    assert is_mapped(copies[0])
    np.testing.assert_allclose(model.coef_, oracle.exact(X, y, alpha), atol=1e-6)
