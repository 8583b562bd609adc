"""What the coder takes for each signal: cubes, missing entries, weights and exclusions."""

import numpy as np
import oracle
import pytest
import qp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_jointscreen import JointScreeningCoder

X, y = oracle.coherent(0, 20, 12, spread=1)
CUBE = np.random.default_rng(0).random((4, 5, 12)) @ X.T
ROWS = CUBE.reshape(20, 20)


@pytest.mark.parametrize("given", [np.asarray, np.asfortranarray, np.ndarray.tolist])
def test_a_cube_keeps_its_layout(given):
    coder = JointScreeningCoder(X.T, sum_to=1)
    codes = coder.fit_transform(given(CUBE))
    assert_allclose(codes, coder.transform(ROWS).reshape(4, 5, 12), atol=1e-12)
    assert_allclose(coder.inverse_transform(codes), codes @ X.T)
    assert coder.set_params(split_sign=True).transform(given(CUBE[None])).shape == (1, 4, 5, 24)
    assert coder.set_params(sparse_output=True).transform(given(CUBE)).shape == (20, 24)


def test_what_differs_by_signal_may_have_the_layout_of_the_cube():
    rng, coder = np.random.default_rng(1), JointScreeningCoder(X.T)
    alpha, weights, excluded = (
        rng.random((4, 5)),
        rng.random(CUBE.shape),
        rng.random((4, 5, 12)) < 0.3,
    )
    result = coder.encode(CUBE, alpha=alpha, sample_weight=weights, exclude=excluded)
    assert {result[name].shape for name in result if name != "code"} == {(4, 5)}
    roots = np.sqrt(weights[3, 1])
    problem = qp.Problem(X * roots[:, None], CUBE[3, 1] * roots, alpha[3, 1]).on(~excluded[3, 1])
    problem.check(result.code[3, 1], result.dual_gap[3, 1])
    assert (result.n_screened >= excluded.sum(axis=2)).all()
    mask = sparse.coo_array(excluded.reshape(20, 12))
    again = coder.encode(CUBE, alpha=alpha.ravel(), sample_weight=weights, exclude=mask)
    assert_array_equal(again.code, result.code)


@pytest.mark.parametrize("options", [{}, {"solver": "active_set"}, {"screening": "dome"}])
@pytest.mark.parametrize(
    "given",
    [np.asarray, np.ma.masked_invalid, sparse.csr_array, lambda a: list(np.ma.masked_invalid(a))],
)
def test_missing_entries_leave_the_loss(given, options):
    holed = ROWS.copy()
    holed[::2, 3:8] = holed[5, 0] = holed[7] = np.nan
    before = holed.copy()
    coder = JointScreeningCoder(X.T, nan_policy="omit", n_jobs=2, **options)
    for signal, code in zip(holed, coder.fit_transform(given(holed)), strict=True):
        kept = np.isfinite(signal)
        expected = oracle.exact(X[kept], signal[kept], 1 / kept.sum()) if kept.any() else 0
        assert_allclose(code, expected, atol=1e-8)
    assert_array_equal(holed, before)
    with pytest.raises(ValueError, match=r"NaN|masked"):
        coder.set_params(nan_policy="raise").transform(given(holed))


def test_a_masked_cube_of_integers_is_not_read_under_its_mask():
    counts = np.ma.masked_less((10 * CUBE).astype(np.int16), -20)
    coder = JointScreeningCoder(X.T, nan_policy="omit")
    assert_array_equal(
        coder.transform(counts), coder.transform(counts.astype(float).filled(np.nan))
    )
    with pytest.raises(ValueError, match="masked"):
        coder.set_params(nan_policy="raise").transform(counts)


@pytest.mark.parametrize("solver", ["auto", "active_set", "fista", "coordinate_descent"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"lower_bounds": [0.5, 0, -1]}, [0.5, 0, 0]),
        ({"sum_to": 1, "penalty_weights": [3, 1, 2]}, [0, 1, 0]),
        ({"sum_to": 1, "l1_ratio": 0.5}, [1 / 3] * 3),
        ({"sum_to": (2, 3), "upper_bounds": 1.5, "penalty_weights": [1, 3, 2]}, [1.5, 0, 0.5]),
    ],
)
def test_an_empty_signal_gets_the_code_of_smallest_penalty(options, expected, solver):
    coder = JointScreeningCoder(X.T[:3], nan_policy="omit", solver=solver, **options)
    result = coder.encode([np.full(20, np.nan), y])
    assert_allclose(result.code[0], expected, atol=1e-7)
    assert result.converged.all() and result.residual_norm[0] == 0


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_each_item_can_be_kept_from_explaining_itself(layout):
    items = (np.random.default_rng(0).random((60, 80)) < 0.2).astype(float)
    coder = JointScreeningCoder(layout(items), transform_alpha=2, l1_ratio=0.5, n_jobs=2)
    codes = coder.encode(layout(items), exclude=sparse.identity(60)).code
    for k in (0, 31, 59):
        weights = np.where(np.arange(60) == k, 1e9, 1)
        assert_allclose(
            codes[k], oracle.exact(items.T, items[k], 2 / 80, 0.5, True, weights), atol=1e-6
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": [1, 2]}, r"alpha must have shape \(20,\) or be a number"),
        ({"alpha": -1}, "alpha must not be negative"),
        ({"noise_level": np.full(20, np.nan)}, "noise_level contains NaN"),
        ({"alpha": 1, "noise_level": 1}, "not both"),
        ({"sample_weight": np.ones((20, 3))}, r"sample_weight must have shape \(20, 20\)"),
        ({"sample_weight": -np.ones(20)}, "sample_weight must not be negative"),
        ({"sample_weight": np.full(20, np.inf)}, "sample_weight contains infinity"),
        ({"exclude": np.arange(12)}, "exclude must be a mask"),
        ({"exclude": sparse.identity(12)}, r"exclude must have shape \(20, 12\)"),
        ({"exclude": np.eye(20, 12, -4)}, "exclude bars an atom from signal 4"),
        ({"exclude": np.arange(12) > 2}, "exclude leaves signal 0 too few atoms to reach sum_to"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    coder = JointScreeningCoder(X.T, sum_to=1, lower_bounds=np.eye(12)[0] / 9, upper_bounds=0.3)
    with pytest.raises(ValueError, match=message):
        coder.encode(ROWS, **arguments)


def test_infinity_is_not_omitted():
    holed = ROWS.copy()
    holed[6, :2] = np.nan, -np.inf
    with pytest.raises(ValueError, match="row 6, contains infinity"):
        JointScreeningCoder(X.T, nan_policy="omit").transform(holed)
    with pytest.raises(ValueError, match="nan_policy must be one of"):
        JointScreeningCoder(X.T, nan_policy="propagate").fit()
