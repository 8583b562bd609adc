"""Input as people hold it: masks, gaps, boxed numbers, empty batches, volumes and images."""

import pickle

import dask.array as da
import numpy as np
import oracle
import pandas as pd
import pylops
import pytest
import sklearn
import xarray as xr
from astropy.nddata import NDDataArray
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sklearn_jointscreen import (
    ContinuousLasso,
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
    nnls,
)
from sklearn_jointscreen.families import Gaussian
from sklearn_jointscreen.operators import Convolution

pytestmark = pytest.mark.filterwarnings("error")

X, y = oracle.coherent(0, 20, 8, spread=1)
SIGNALS = np.random.default_rng(0).random((12, 8)) @ X.T + y
GAPS = np.isin(np.arange(20), [0, 7])
MASKS = {
    "numpy": lambda values, mask: np.ma.array(values, mask=mask),
    "astropy": Masked,
    "nddata": lambda values, mask: NDDataArray(values, mask=mask),
}


def hidden(values, mask, kind):
    """Mask some entries, and put wild values under the mask."""
    mask = np.broadcast_to(mask, values.shape).copy()
    return MASKS[kind](np.where(mask, 1e6, values), mask)


def codes_without_gaps(signals):
    return np.array([oracle.exact(X[~GAPS], row[~GAPS], 1 / 18) for row in signals])


@pytest.mark.parametrize("kind", MASKS)
def test_masked_entries_are_refused_wherever_they_cannot_be_left_out(kind):
    bad_X, bad_y = hidden(X, GAPS[:, None], kind), hidden(y, GAPS, kind)
    model = JointScreeningLasso().fit(X, y)
    for call in [
        lambda: model.fit(bad_X, y),
        lambda: model.fit(X, bad_y),
        lambda: model.fit(X, y, hidden(np.ones(20), GAPS, kind)),
        lambda: model.predict(bad_X),
        lambda: JointScreeningLassoCV().fit(X, bad_y),
        lambda: joint_lasso_path(bad_X, y),
        lambda: nnls(X, bad_y),
        lambda: JointScreeningCoder(X.T).transform(hidden(SIGNALS, GAPS, kind)),
        lambda: JointScreeningCoder(X.T).transform([bad_y]),
        lambda: JointScreeningCoder(hidden(X.T, GAPS, kind)).fit(),
        lambda: ContinuousLasso(Gaussian()).fit(X[:, :1], bad_y),
        lambda: Convolution(bad_y, 30),
    ]:
        with pytest.raises(ValueError, match="masked entries"):
            call()
    assert_array_equal(model.fit(X, hidden(y, False, kind)).coef_, model.fit(X, y).coef_)


@pytest.mark.parametrize("kind", MASKS)
def test_masked_entries_are_omitted(kind):
    coder, expected = JointScreeningCoder(X.T, nan_policy="omit"), codes_without_gaps(SIGNALS)
    assert_allclose(coder.transform(hidden(SIGNALS, GAPS, kind)), expected, atol=1e-9)
    assert_allclose(coder.transform([hidden(row, GAPS, kind) for row in SIGNALS]), expected)
    cube = hidden(SIGNALS.reshape(3, 4, 20), GAPS, kind)
    assert_allclose(coder.fit_transform(cube), expected.reshape(3, 4, 8), atol=1e-9)
    coder.set_params(dictionary=hidden(X.T, GAPS, kind))
    assert_allclose(coder.fit().transform(SIGNALS), expected, atol=1e-9)


def test_a_coordinate_named_mask_is_no_mask():
    labelled = xr.DataArray(y, {"mask": ("sample", GAPS)}, "sample")
    assert_allclose(nnls(X, labelled)[0], optimize.nnls(X, y)[0])


HOLES = {
    "nan": lambda values, rows: np.where(rows, np.nan, values),
    "inf": lambda values, rows: np.where(rows, np.inf, values),
    "masked": lambda values, rows: hidden(values, rows, "astropy"),
}


@pytest.mark.parametrize("hole", HOLES)
@pytest.mark.parametrize("layout", [None, sparse.csr_array, pd.DataFrame, da.from_array])
def test_a_sample_of_no_weight_may_be_missing(hole, layout):
    bad_y, weights = HOLES[hole](y, GAPS), 1.0 * ~GAPS
    bad_X = HOLES[hole if layout is None else "nan"](X, GAPS[:, None])
    bad_X = bad_X if layout is None else layout(bad_X)
    expected = oracle.exact(*oracle.reduced(X[~GAPS], y[~GAPS], True), 0.1)
    model = JointScreeningLasso(0.1, tol=1e-10).fit(bad_X, bad_y, weights)
    assert_allclose(model.coef_, expected, atol=1e-7)
    assert model.score(bad_X, bad_y, weights) == pytest.approx(model.score(X[~GAPS], y[~GAPS]))
    path = joint_lasso_path(bad_X, bad_y, alphas=[0.1], fit_intercept=True, sample_weight=weights)
    assert_allclose(path[1][:, 0], expected, atol=1e-7)
    search = JointScreeningLassoCV(alphas=[0.1], cv=2).fit(bad_X, bad_y, weights)
    assert_allclose(search.coef_, expected, atol=1e-7)
    assert np.isfinite(search.mse_path_).all()
    weights[0] = 1
    with pytest.raises(ValueError, match=r"NaN|infinity|masked"):
        model.fit(X, bad_y, weights)


@pytest.mark.parametrize("hole", HOLES)
def test_a_coder_or_a_peak_fit_ignores_what_has_no_weight(hole):
    holed, coder = HOLES[hole](SIGNALS, GAPS), JointScreeningCoder(X.T)
    for given in [holed] + [sparse.csr_array(holed)] * (hole != "masked"):
        result = coder.encode(given, sample_weight=~GAPS)
        assert_allclose(result.code, codes_without_gaps(SIGNALS), atol=1e-9)
    with pytest.raises(ValueError, match=r"row 0, contains (NaN|infinity)"):
        coder.encode(holed, sample_weight=np.arange(20) != 7)
    x = np.arange(20.0)[:, None]
    peak = HOLES[hole](np.exp(-((x[:, 0] - 8) ** 2) / 8), GAPS)
    model = ContinuousLasso(Gaussian(), n_components=1).fit(x, peak, ~GAPS)
    assert_allclose([model.atoms_["center"][0], model.atoms_["width"][0]], [8, 2], rtol=1e-6)


@pytest.mark.parametrize("layout", ["dense", "sparse", "mapped"])
@pytest.mark.parametrize("options", [{}, {"test_vectors": X.T[:3]}])
def test_a_band_that_the_dictionary_lacks_is_omitted(layout, options, tmp_path):
    dictionary, signals = np.where(GAPS, np.nan, X.T), SIGNALS.copy()
    signals[::2, 7] = np.nan
    np.save(tmp_path / "atoms.npy", dictionary)
    forms = {"sparse": sparse.csr_array(dictionary), "mapped": np.load(tmp_path / "atoms.npy", "r")}
    coder = JointScreeningCoder(forms.get(layout, dictionary), nan_policy="omit", **options)
    expected = codes_without_gaps(SIGNALS)
    assert_allclose(coder.transform(signals), expected, atol=1e-9)
    coder = pickle.loads(pickle.dumps(coder.fit(signals)))
    assert_allclose(coder.encode(signals, sample_weight=np.ones(20)).code, expected, atol=1e-9)
    assert_allclose(coder.inverse_transform(expected), expected @ dictionary)
    assert coder.n_features_in_ == 20
    assert not options or coder.test_vectors_.shape == (3, 20)
    with pytest.raises(ValueError, match="dictionary contains NaN"):
        coder.set_params(nan_policy="raise").fit()


def test_a_band_that_only_some_atoms_lack_is_omitted_with_a_warning():
    dictionary = X.T.copy()
    dictionary[3, GAPS] = np.nan
    coder = JointScreeningCoder(dictionary, nan_policy="omit")
    with pytest.warns(UserWarning, match=r"2 band\(s\) of dictionary.* only some atoms"):
        assert_allclose(coder.fit_transform(SIGNALS), codes_without_gaps(SIGNALS), atol=1e-9)
    dictionary[3] = np.nan
    with pytest.raises(ValueError, match="Every band of dictionary"):
        coder.fit()


def test_the_ends_of_scipys_bounds_serve_as_they_are():
    box, total = optimize.Bounds(0, 0.3), optimize.LinearConstraint(np.ones(3), 0.1, 0.5)
    options = {"lower_bounds": box.lb, "upper_bounds": box.ub}
    model = JointScreeningLasso(0, fit_intercept=False, **options)
    assert_allclose(model.fit(np.eye(3), [1, 0.2, -1]).coef_, [0.3, 0.2, 0])
    for sum_to in (total.ub, (total.lb, total.ub)):
        coder = JointScreeningCoder(np.eye(3), transform_alpha=0, sum_to=sum_to, **options)
        assert_allclose(coder.transform([[1, 0.4, -1]]), [[0.3, 0.2, 0]])


@pytest.mark.parametrize("box", [np.array, xr.DataArray])
def test_a_number_may_come_in_an_array_of_no_dimensions(box):
    def both(call, **numbers):
        assert_array_equal(call(**{k: box(v) for k, v in numbers.items()}), call(**numbers))

    def fit(sample_weight=None, **options):
        return JointScreeningLasso(**options).fit(X, y, sample_weight).coef_

    both(fit, alpha=0.1, l1_ratio=0.5, alphas=3, max_iter=99, n_jobs=1, positive=False, tol=1e-6)
    both(fit, noise_level=1.0, max_nonzero=2, sample_weight=2.0, upper_bounds=1.0)
    both(lambda **options: joint_lasso_path(X, y, **options)[1], eps=0.1, alphas=3)
    both(lambda **options: JointScreeningLassoCV(**options).fit(X, y).coef_, l1_ratio=0.5, alphas=3)
    both(lambda **options: nnls(X, y, **options)[0], maxiter=99)
    for number in ({"transform_alpha": 0.1}, {"noise_level": 1.0}):
        both(lambda **options: JointScreeningCoder(X.T, **options).transform(SIGNALS), **number)

    def peaks(width, alpha):
        return ContinuousLasso(Gaussian(width=width), alpha).fit(X[:, :1], y).coef_

    both(peaks, width=1.0, alpha=0.1)


@pytest.mark.parametrize("options", [{}, {"sum_to": 1}, {"noise_level": 1, "max_nonzero": 2}])
@pytest.mark.parametrize("empty", [SIGNALS[:0], sparse.csr_array(SIGNALS[:0]), []])
def test_no_signals_have_no_codes(empty, options):
    coder = JointScreeningCoder(X.T, **options)
    assert coder.transform(empty).shape == coder.fit_transform(empty).shape == (0, 8)
    result = coder.encode(empty, sample_weight=np.ones(20), exclude=np.arange(8) == 0)
    assert {key: value.shape for key, value in result.items() if value.shape != (0,)} == {
        "code": (0, 8)
    }
    assert coder.inverse_transform(result.code).shape == (0, 20)
    assert coder.transform(np.empty((3, 0, 20))).shape == (3, 0, 8)
    assert coder.set_params(sparse_output=True).transform(empty).shape == (0, 8)


def test_a_dask_cube_may_have_chunks_of_unknown_size():
    cube, coder = SIGNALS.reshape(4, 3, 20), JointScreeningCoder(X.T)
    lazy = da.from_array(cube, (2, 2, 10))[da.from_array(np.array([True, False, True, True]), 2)]
    codes = coder.transform(lazy).compute(scheduler="synchronous")
    assert_allclose(codes, coder.transform(cube[[0, 2, 3]]), atol=1e-12)
    assert np.isnan(lazy.shape[0])


def test_a_cube_that_cannot_be_a_frame_says_which_shape_to_pass():
    coder, cube = JointScreeningCoder(X.T).fit(), SIGNALS.reshape(4, 3, 20)
    with sklearn.config_context(transform_output="pandas"):
        with pytest.raises(ValueError, match=r"pandas frame.* shape \(12, 20\)"):
            coder.transform(cube)
        assert coder.transform(SIGNALS).shape == (12, 8)
    with pytest.raises(ValueError, match=r"pandas frame.* shape \(12, 20\)"):
        coder.set_output(transform="pandas").fit_transform(cube)


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.coo_matrix, aslinearoperator, da.from_array]
)
def test_nnls_takes_any_kind_of_matrix(form):
    expected = np.array([optimize.nnls(X, b)[0] for b in SIGNALS]).T
    x, rnorm = nnls(form(X), SIGNALS.T, 1000)
    assert_allclose(x, expected, atol=1e-9)
    assert_allclose(rnorm, np.linalg.norm(X @ x - SIGNALS.T, axis=0))
    assert_allclose(nnls(form(X), SIGNALS[0])[0], expected[:, 0], atol=1e-9)


def test_nnls_lays_out_its_answer_as_the_volume_is():
    expected, norms = map(np.array, zip(*(optimize.nnls(X, b) for b in SIGNALS), strict=True))
    x, rnorm = nnls(X, SIGNALS.reshape(2, 3, 2, 20))
    assert_allclose(x, expected.reshape(2, 3, 2, 8), atol=1e-9)
    assert_allclose(rnorm, norms.reshape(2, 3, 2))
    x, rnorm = nnls(X, SIGNALS.T.reshape(20, 4, 3))
    assert_allclose(x, expected.T.reshape(8, 4, 3), atol=1e-9)
    assert_allclose(rnorm, norms.reshape(4, 3))


@pytest.mark.parametrize("shape", [(30,), (6, 7), (3, 4, 5)])
def test_a_convolution_takes_an_image_or_a_stack(shape):
    rng = np.random.default_rng(0)
    blur = Convolution(rng.random((2,) * len(shape)) + 0.5, shape)
    matrix = blur @ np.eye(blur.shape[0])
    frames, weights = rng.random((2, *shape)), rng.random(shape)
    expected = np.array([oracle.exact(matrix, frame.ravel(), 0.01) for frame in frames])
    model = JointScreeningLasso(0.01, fit_intercept=False, tol=1e-12)
    for stack in (frames, frames.tolist(), np.moveaxis(frames, 0, -1)):
        assert_allclose(model.fit(blur, stack).coef_, expected, atol=1e-6)
    assert_allclose(joint_lasso_path(blur, frames[0], alphas=[0.01])[1][:, 0], expected[0], 0, 1e-3)
    weighted = oracle.reduced(matrix, frames[0].ravel(), False, weights.ravel())
    assert_allclose(
        model.fit(blur, frames[0], weights).coef_, oracle.exact(*weighted, 0.01), 0, 1e-6
    )
    assert model.score(blur, frames[0]) == model.score(blur, frames[0].ravel())
    sharp = np.reshape([optimize.nnls(matrix, frame.ravel())[0] for frame in frames], frames.shape)
    assert_allclose(nnls(blur, frames)[0], sharp, atol=1e-8)
    assert_allclose(nnls(blur, frames[0])[0], sharp[0], atol=1e-8)


def test_an_image_of_another_shape_says_which_to_pass():
    for shape, fault in [((4, 5), "does not fit"), ((5, 5, 5), "frames first or last")]:
        with pytest.raises(ValueError, match=rf"{fault}.* images of shape \(5, 5\)"):
            JointScreeningLasso().fit(Convolution(np.ones((2, 2)), (5, 5)), np.ones(shape))


def single_precision_blurs():
    line = np.float32([0.2, 0.5, 0.3])
    spot = np.outer(line, line[::-1])
    return [
        LinearOperator(
            (200, 200),
            lambda v: signal.fftconvolve(v.ravel(), line, "same"),
            lambda v: signal.fftconvolve(v.ravel(), line[::-1], "same"),
        ),
        pylops.signalprocessing.Convolve2D((14, 15), spot, offset=(1, 1)),
    ]


@pytest.mark.parametrize("blur", single_precision_blurs(), ids=["scipy", "pylops"])
@pytest.mark.parametrize("alpha", [0, 1e-4])
@pytest.mark.parametrize("intercept", [False, True])
def test_an_operator_may_round_its_kernel_to_float32(blur, alpha, intercept):
    rng, n = np.random.default_rng(0), blur.shape[0]
    matrix = np.column_stack([blur.matvec(column) for column in np.eye(n)])
    image = matrix @ (rng.random(n) < 0.1) + 0.01 * rng.standard_normal(n)
    model = JointScreeningLasso(alpha, fit_intercept=intercept).fit(blur, image)
    A, b = oracle.reduced(matrix, image, intercept)
    best = oracle.objective(A, b, oracle.exact(A, b, alpha), alpha)
    excess = oracle.objective(A, b, model.coef_, alpha) - best
    assert excess <= model.dual_gap_ + 1e-7 * b.var() <= 1e-4 * b.var()


def test_an_adjoint_that_is_wrong_beyond_float32_is_refused():
    matrix = np.random.default_rng(0).random((30, 30))
    other = matrix * (1 + 1e-4 * np.random.default_rng(1).standard_normal((30, 30)))
    with pytest.raises(ValueError, match="not the adjoint"):
        JointScreeningLasso().fit(LinearOperator((30, 30), matrix.dot, other.T.dot), matrix[0])
