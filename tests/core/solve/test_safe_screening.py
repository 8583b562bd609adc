"""No screened atom is ever in a solution, and the gap is that of the coefficients."""

import itertools

import numpy as np
import oracle
import pytest
from outsiders import EveryNth, ShiftedSphere
from safety import check
from scipy import sparse

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan import preparation
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen.datasets import make_peaks_dictionary
from sklearn_jointscreen.fitters import KMeansFitter
from sklearn_jointscreen.safe_regions import GapSphere

JOINT = ["dome", "sphere", "subspace"]
SCREENINGS = [*JOINT, "standard", "auto", "none"]
REGIONS = ["gap", "ryu", "static", ShiftedSphere()]
FITTERS = ["kmeans", "min_dome", "array", KMeansFitter(cover="all"), EveryNth()]
SOLVERS = ["active_set", "fista", "coordinate_descent", "auto"]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("screening", SCREENINGS)
def test_every_combination(screening, solver, dtype):
    """Under "auto" the problem is large enough for scans that reuse their products."""
    fitters = FITTERS if screening in JOINT else ["auto"]
    screened = 0
    for seed, (region, fitter, working_set) in enumerate(
        itertools.product(REGIONS, fitters, [True, False])
    ):
        X, y = oracle.coherent(
            seed, 64 if screening == "auto" else 24, 300 if screening == "auto" else 90
        )
        model = check(
            X.astype(dtype),
            y,
            [0.7, 0.2, 0.03][seed % 3] * oracle.alpha_max(X, y),
            screening=screening,
            safe_region=region,
            test_vectors=X.T[::9] if fitter == "array" else fitter,
            solver=solver,
            working_set=working_set,
            max_iter=10**5,
        )
        assert model.n_iter_ < 10**5
        screened += model.screening_history_[
            "n_screened_joint" if screening in JOINT else "n_screened"
        ][-1]
    assert (screened > 0) == (screening != "none")


@pytest.mark.parametrize("seed", range(120))
def test_random_problems_and_options(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n, p = pick((12, 70), (60, 400), (64, 150), (600, 20), (7, 3))
    X, y = oracle.coherent(seed, n, p, spread=pick(0.02, 0.3, 2), nonzero=3)
    X = (X + pick(0, 3)).astype(pick(np.float64, np.float32))
    alpha = pick(0.9, 0.3, 0.02) * np.abs(X.T @ (y - y.mean())).max() / n
    check(
        pick(np.asfortranarray, np.ascontiguousarray, lambda A: sparse.csc_array(A * (A > 0)))(X),
        y,
        alpha,
        pick(None, rng.integers(0, 4, n) + np.eye(n)[:3].sum(axis=0)),
        fit_intercept=pick(True, False),
        positive=pick(True, False),
        l1_ratio=pick(1.0, 1.0, 0.5, 0.0),
        penalty_weights=pick(None, rng.uniform(0.3, 3, p)),
        precompute=pick(False, False, True),
        alphas=pick(None, alpha * np.array([1.1, 2, 5])),
        screening=pick("auto", "auto", *SCREENINGS),
        safe_region=pick("auto", *REGIONS),
        working_set=pick(True, True, False),
        max_iter=pick(1000, 1000, 2),
        tol=pick(1e-2, 1e-8, 0),
    )


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("positive", [True, False])
def test_the_default_scans_are_the_ones_that_are_checked(positive, dtype):
    """One fit reuses its products, and an index that proves too little gives way to that."""
    X, y = oracle.coherent(0, 64, 300, spread=1)
    problem = X.astype(dtype), y, 0.05 * oracle.alpha_max(X, y)
    with parts_used() as used:
        check(*problem, positive=positive)
    assert "SketchScanner" in used
    with forcing(regions="clusters"), parts_used() as used:
        assert check(*problem, positive=positive).screening_ == "subspace"
    assert {"FallbackScanner", "SketchScanner"} <= used


def degenerate(kind, seed):
    X, y = oracle.coherent(seed, 16, 48)
    rng = np.random.default_rng(seed)
    if kind == "duplicates":
        X = np.hstack([X, X])
    elif kind == "opposites":
        X = np.hstack([X, -X])
    elif kind == "zeros":
        X[:, ::3] = 0
    elif kind == "norms":
        X *= 10.0 ** rng.uniform(-6, 6, 48)
    elif kind == "identical":
        X = np.tile(y[:, None] + 0.1, 20)
    elif kind == "plane":
        X, y = rng.standard_normal((2, 40)), rng.standard_normal(2)
    elif kind == "orthogonal":  # the gap at the optimum is exactly zero
        X, y = np.eye(16), np.arange(16.0) - 4.25
    return X, y


@pytest.mark.parametrize("screening", JOINT)
@pytest.mark.parametrize(
    "kind", ["duplicates", "opposites", "zeros", "norms", "identical", "plane", "orthogonal"]
)
def test_degenerate_geometry(kind, screening):
    """One region is a group that no half-space holds; a thousand make groups of one."""
    cases = itertools.product(
        [1, 5, 1000], ["kmeans", "min_dome"], [np.float64, np.float32], [1, 0]
    )
    for seed, (n_regions, fitter, dtype, positive) in enumerate(cases):
        X, y = degenerate(kind, seed)
        check(
            X.astype(dtype),
            y,
            0.1 * oracle.alpha_max(X, y),
            screening=screening,
            n_regions=n_regions,
            test_vectors=fitter,
            positive=bool(positive),
            tol=0,
        )


@pytest.mark.parametrize("screening", SCREENINGS[:-1])
def test_features_without_penalty_are_never_screened(screening):
    for seed in range(10):
        X, y = oracle.coherent(seed)
        weights = np.where(np.arange(90) % 30 == 0, 0.0, 1.0)
        alpha = 0.05 * oracle.alpha_max(X, y)
        model = JointScreeningLasso(
            alpha, fit_intercept=False, penalty_weights=weights, screening=screening, tol=1e-10
        ).fit(X, y)
        oracle.assert_safe(model.screened_, X, y, alpha, weights=weights)
        assert model.n_screened_ > 45
        np.testing.assert_allclose(
            model.coef_, oracle.exact(X, y, alpha, weights=weights), atol=1e-6
        )


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_without_a_penalty_atoms_are_screened_only_where_that_can_be_proven(dtype):
    model = JointScreeningLasso(0, fit_intercept=False, screening="dome")
    # Huge weights on the first two atoms flip the sign of the third's correlation.
    X = np.array([[1, -1, 0], [0, 1e-15, -2], [0, 0, 1]], dtype)
    assert model.fit(X, [1, 1, 1]).n_screened_ == 0
    X = np.random.default_rng(0).random((20, 60)).astype(dtype)  # one half-space holds these
    y = np.linspace(0, 1, 20) ** 4
    assert model.fit(X, y).n_screened_ > 40
    oracle.assert_safe(model.screened_, X.astype(float), y, 0)


def test_float32_without_a_penalty_is_as_good_as_float64():
    data = make_peaks_dictionary(64, 300, 5, width_range=(0.02, 0.1), random_state=0)
    X, y = data.X.astype(np.float32), data.y.astype(np.float32)
    model = JointScreeningLasso(0, fit_intercept=False, tol=1e-9).fit(X, y)
    X, y = oracle.reduced(X, y)
    excess = oracle.objective(X, y, model.coef_, 0) - oracle.objective(
        X, y, oracle.exact(X, y, 0), 0
    )
    assert excess <= model.dual_gap_ + 1e-12


def hunt(**options):
    for seed in range(20):
        X, y = oracle.coherent(seed)
        check(X, y, 0.1 * oracle.alpha_max(X, y), max_iter=999, **options)


def test_the_check_catches_a_radius_that_is_too_small():
    class TooSmall(GapSphere):
        def ball(self, state):
            centre, radius = super().ball(state)
            return centre, radius / 20

    with pytest.raises(AssertionError, match="was screened"):
        hunt(screening="standard", safe_region=TooSmall())


@pytest.mark.parametrize("screening", JOINT)
def test_the_check_catches_a_region_that_is_too_tight(screening, monkeypatch):
    build = preparation.build_index

    def tightened(*args):
        index = build(*args)
        if screening == "subspace":
            index["leaves"][:, -2] = 0  # as if every atom lay in its subspace
        else:
            index["cosines"] = np.minimum(index["cosines"] + 0.01, 1)
        return index

    hunt(screening=screening)
    monkeypatch.setattr(preparation, "build_index", tightened)
    with pytest.raises(AssertionError, match="was screened"):
        hunt(screening=screening)


@pytest.mark.parametrize("seed", range(24))
def test_shared_and_packed_scans_screen_safely(seed):
    rng = np.random.default_rng(seed)
    X, y = oracle.coherent(seed, rng.integers(5, 40), 1100, spread=10 ** rng.uniform(-5, 0))
    Y = y[:, None] + 0.3 * rng.standard_normal((len(y), 9))
    options = {"positive": seed % 2 == 0}
    alpha = np.abs(X.T @ y).max() / len(y) * 10 ** rng.uniform(-3, -0.3)
    model = JointScreeningLasso(alpha, fit_intercept=False, **options).fit(X, Y)
    coder = JointScreeningCoder(
        X.T, transform_alpha=alpha * len(y), positive_code=options["positive"]
    ).fit()
    assert model.n_screened_.sum() > 0
    for signal, screened, code in zip(Y.T, model.screened_, model.coef_, strict=True):
        oracle.assert_safe(screened, X, signal, alpha, **options)
        for w in (code, coder.transform(signal[None])[0]):
            assert len(y) * oracle.gap(X, signal, w, alpha, **options) < 2e-7 * signal @ signal
