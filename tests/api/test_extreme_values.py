"""Data at the ends of the floating-point range, and sizes past the limits."""

import tracemalloc

import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import LeaveOneOut

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    _limits,
    joint_lasso_path,
)
from sklearn_jointscreen._core.run import run

pytestmark = pytest.mark.filterwarnings("error")

I3, Y3, ANSWER = np.eye(3), np.array([3, 1.5, -2]), np.array([2.7, 1.2, 0])
LAYOUTS = [np.asarray, sparse.csc_array]


def lasso(alpha, **options):
    return JointScreeningLasso(alpha, fit_intercept=False, **options)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("scale", [1e-300, 1e-165, 1e-162, 1e-60, 1e140])
def test_signals_of_any_size(scale, layout):
    X = layout(I3)
    model = lasso(0.1 * scale, warm_start=True).fit(X, Y3 * scale).fit(X, Y3 * scale)
    assert_array_equal(model.screened_, [False, False, True])
    codes = JointScreeningCoder(X, transform_alpha=0.3 * scale).transform([Y3 * scale, 0 * Y3])
    path = joint_lasso_path(X, Y3 * scale, alphas=2, eps=0.1)[1]
    for w in (model.coef_, codes[0], path[:, 1]):
        assert_allclose(w / scale, ANSWER)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("solver", ["auto", "fista", "coordinate_descent"])
def test_atoms_whose_squares_underflow_still_count(layout, intercept, solver):
    X, y = oracle.coherent(0, 30, 8, spread=1)
    for scales in (np.full(8, 1e-200), np.array([1e-160, 1] * 4)):
        model = JointScreeningLasso(0, fit_intercept=intercept, solver=solver)
        w = model.fit(layout(X * scales), y).coef_ * scales
        assert_allclose(w, oracle.exact(*oracle.reduced(X, y, intercept), 0), atol=1e-9)
    with pytest.raises(ValueError, match="X has only values below"):
        model.fit(layout(X * 1e-300), y)


@pytest.mark.parametrize("rule", ["min", "1se"])
@pytest.mark.parametrize("scale", [1e100, 1e-170])
def test_cross_validation_scales_with_y(rule, scale):
    X, y = oracle.coherent(0, 60, 30, spread=1)
    y = y + np.random.default_rng(0).standard_normal(60)
    model = JointScreeningLassoCV(rule=rule, alphas=20)
    alpha = model.fit(X, y).alpha_
    assert model.fit(X, y * scale).alpha_ == pytest.approx(alpha * scale, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("dtype", "small", "large"), [("float32", 1e-20, 1e25), ("float64", 1e-200, 1e140)]
)
def test_coefficients_beyond_their_type_are_refused(dtype, small, large):
    X, y = (I3 * small).astype(dtype), np.array([large, large, 0], dtype)
    alpha = 0.1 * small * large
    for call in (
        lambda: lasso(alpha).fit(X, y),
        lambda: lasso(0).fit(sparse.csc_array(X), np.c_[y, y]),
        lambda: joint_lasso_path(X, y),
        lambda: JointScreeningCoder(X, transform_alpha=alpha).transform(y[None]),
    ):
        with pytest.raises(ValueError, match=f"too large for {dtype}"):
            call()


def test_an_intercept_beyond_float32_is_refused():
    X = np.float32([[1e6], [1e6 + 1], [1e6 + 2]])
    with pytest.raises(ValueError, match="intercept is too large for float32"):
        JointScreeningLasso().fit(X, [0, 1e35, 2e35])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alphas": 10**9}, "alphas .* limit of 10,000,000"),
        ({"alphas": [10**400]}, "alphas must hold"),
        ({"alphas": [1e308]}, "alpha=1e.308 is too large"),
        ({"tol": 10**400}, "tol is too large"),
        ({"l1_ratio": 1e-320, "alphas": 3}, "l1_ratio=9.9"),
    ],
)
def test_options_past_the_limits(options, message):
    X, y = oracle.coherent(0)
    for call in (
        lambda: JointScreeningLasso(**options).fit(X, y),
        lambda: JointScreeningLassoCV(**options).fit(X, y),
        lambda: joint_lasso_path(X, y, **options),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_sizes_past_the_limits():
    with pytest.raises(ValueError, match="alpha is too large"):
        JointScreeningLasso(10**400).fit(I3, Y3)
    wide = sparse.csr_array((10, 10**9))
    with pytest.raises(ValueError, match=r"X has too many atoms .* 500,000,000"):
        JointScreeningLasso().fit(wide, np.ones(10))
    for method in ("fit", "transform"):
        with pytest.raises(ValueError, match="dictionary has too many atoms"):
            getattr(JointScreeningCoder(wide.T), method)(np.ones((1, 10)))
    with pytest.raises(ValueError, match=r"precompute=True .* 65,536"):
        lasso(1, precompute=True).fit(sparse.identity(10**5, format="csc"), np.ones(10**5))


@pytest.mark.parametrize("name", ["memory.max", "memory/memory.limit_in_bytes"])
def test_a_containers_memory_is_the_limit(name, tmp_path, monkeypatch):
    (tmp_path / "memory").mkdir()
    (tmp_path / name).write_text("300000000\n")
    monkeypatch.setattr(_limits, "CGROUP", tmp_path)
    many = np.ones((8000, 1))
    with pytest.raises(MemoryError, match=r"there are 0\.3 GB"):
        JointScreeningCoder(many).transform(many)


def test_blocks_of_long_sparse_signals_are_limited_in_bytes(monkeypatch):
    sizes, solve = [], run.solve_block
    monkeypatch.setattr(
        run, "solve_block", lambda *args: sizes.append(args[3].size) or solve(*args)
    )
    signals = sparse.identity(300_000, format="csr")[:80]
    codes = JointScreeningCoder(signals[:10], transform_alpha=0.5, sparse_output=True).transform(
        signals
    )
    assert_allclose(codes.toarray(), np.eye(80, 10) / 2)
    assert 8 * 300_000 * max(sizes) < 1e8


def test_the_folds_of_leave_one_out_are_not_kept_row_by_row():
    n = 1000

    class Stop(Exception):
        pass

    class Measured(LeaveOneOut):
        def split(self, *args):
            tracemalloc.start()
            yield from super().split(*args)
            raise Stop(tracemalloc.get_traced_memory()[0])

    with pytest.raises(Stop) as kept:
        JointScreeningLassoCV(cv=Measured()).fit(*oracle.coherent(0, n, 5))
    tracemalloc.stop()
    assert kept.value.args[0] < 8 * n * n / 4


def test_masked_entries_are_refused():
    X, y = np.ma.masked_array(I3, I3 == 1), np.ma.masked_array(Y3, [0, 1, 0])
    model, coder = JointScreeningLasso().fit(I3, Y3), JointScreeningCoder(I3)
    for name, call in [
        ("X", lambda: model.fit(X, Y3)),
        ("y", lambda: model.fit(I3, y)),
        ("sample_weight", lambda: model.fit(I3, Y3, abs(y))),
        ("X", lambda: model.predict(X)),
        ("X", lambda: JointScreeningLassoCV(cv=3).fit(X, Y3)),
        ("y", lambda: joint_lasso_path(I3, y)),
        ("X", lambda: coder.transform(X)),
        ("X", lambda: coder.transform([y])),
        ("X", lambda: coder.inverse_transform(X)),
        ("dictionary", JointScreeningCoder(X).fit),
    ]:
        with pytest.raises(ValueError, match=f"{name} has masked entries"):
            call()
    assert_allclose(lasso(0.1).fit(np.ma.masked_array(I3), np.ma.masked_array(Y3)).coef_, ANSWER)


def test_missing_and_negative_values_are_named():
    model = JointScreeningLasso()
    for weight in (-1, np.nan, 0):
        with pytest.raises(ValueError, match="sample_weight"):
            model.fit(I3, Y3, weight)
    for y in ([1, pd.NA, 2], pd.Series([1, pd.NA, 2]), pd.Series([1, pd.NA, 2], dtype="Int64")):
        with pytest.raises(ValueError, match=r"\by\b"):
            model.fit(I3, y)
    with pytest.raises(ValueError, match=r"\bX\b"):
        model.fit(pd.DataFrame([[1, pd.NA], [2, 3], [4, 5]]), Y3)
    for layout in LAYOUTS:
        with pytest.raises(ValueError, match="X, in row 1, contains NaN"):
            JointScreeningCoder(I3).inverse_transform(layout(np.diag([1, np.nan, 1])))
