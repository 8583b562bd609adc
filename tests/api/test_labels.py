"""Where two inputs label the same features in different orders, the labels decide."""

import pickle

import dask.array as da
import numpy as np
import oracle
import pandas as pd
import pytest
import qp
import xarray as xr
from numpy.testing import assert_allclose

from sklearn_jointscreen import (
    ContinuousLasso,
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)
from sklearn_jointscreen.families import Gaussian

pytestmark = pytest.mark.filterwarnings("error")

EYE = pd.DataFrame(np.eye(2), columns=["red", "nir"])
X, y = oracle.coherent(0, 7, 4, spread=1)
CODES = np.random.default_rng(0).uniform(0.5, 1, (6, 4))
SIGNALS = CODES @ X.T
ATOMS = ["soil", "leaf", "water", "snow"]
BANDS = {"text": list("abcdefg"), "whole": range(400, 470, 10), "real": np.linspace(0.4, 2.1, 7)}
SHUFFLE = [3, 0, 6, 1, 5, 2, 4]  # not its own inverse


def frame(values, bands, rows=None):
    return pd.DataFrame(values, rows, bands)


def data_array(values, bands, rows=None):
    coords = {"band": list(bands)} | ({} if rows is None else {"row": rows})
    return xr.DataArray(values, coords, ("row", "band"))


def list_of_series(values, bands, rows=None):
    series = [pd.Series(row, bands) for row in values]
    return [series[0], *(row.iloc[::-1] for row in series[1:])]


def shuffled(kind, values, bands):
    return kind(values[:, SHUFFLE], np.array(bands)[SHUFFLE])


def test_two_bands_in_reverse():
    coder = JointScreeningCoder(EYE, transform_alpha=0)
    assert_allclose(coder.fit_transform(pd.DataFrame({"nir": [0.9], "red": [0.1]})), [[0.1, 0.9]])
    bounds = pd.Series({"nir": 1, "red": 0.2})
    model = JointScreeningLasso(0, fit_intercept=False, upper_bounds=bounds)
    assert_allclose(model.fit(EYE, [0.5, 0.5]).coef_, [0.2, 0.5])


@pytest.mark.parametrize("bands", BANDS.values(), ids=BANDS)
@pytest.mark.parametrize("signals", [frame, data_array, list_of_series])
@pytest.mark.parametrize("dictionary", [frame, data_array, list_of_series])
def test_signals_follow_the_dictionarys_bands(dictionary, signals, bands):
    coder = JointScreeningCoder(dictionary(X.T, bands), transform_alpha=0)
    given = shuffled(signals, SIGNALS, bands)
    assert_allclose(coder.transform(given), CODES)
    assert_allclose(coder.fit().transform(given), CODES)
    assert_allclose(coder.fit(signals(SIGNALS, bands)).encode(given).code, CODES)
    assert_allclose(coder.fit_transform(given), CODES)
    assert_allclose(pickle.loads(pickle.dumps(coder)).transform(signals(SIGNALS, bands)), CODES)
    assert_allclose(coder.inverse_transform(CODES), SIGNALS[:, SHUFFLE])
    lazy = coder.transform(da.from_array(SIGNALS[:, SHUFFLE]))  # in the order of the fit
    assert_allclose(lazy.compute(scheduler="synchronous"), CODES)


@pytest.mark.parametrize("written", [np.float32, lambda bands: [str(b) for b in bands]])
def test_wavelengths_match_however_a_file_held_them(written):
    coder = JointScreeningCoder(frame(X.T, BANDS["real"]), transform_alpha=0).fit()
    assert_allclose(coder.transform(shuffled(frame, SIGNALS, written(BANDS["real"]))), CODES)


def test_a_cube_may_have_its_bands_first():
    coder = JointScreeningCoder(data_array(X.T, BANDS["real"]), transform_alpha=0)
    cube = xr.DataArray(SIGNALS.reshape(2, 3, 7), {"band": BANDS["real"]}, ("y", "x", "band"))
    cube = cube.isel(band=SHUFFLE).transpose("band", "y", "x")
    assert_allclose(coder.fit_transform(cube), CODES.reshape(2, 3, 4))
    assert_allclose(coder.encode(cube, sample_weight=1 + cube**2).code, CODES.reshape(2, 3, 4))


def test_a_fit_keeps_the_labels_that_its_dictionary_had():
    dictionary = frame(X.T, BANDS["text"])
    coder = JointScreeningCoder(dictionary, transform_alpha=0).fit()
    dictionary.columns = dictionary.columns[::-1]
    for served in (coder, pickle.loads(pickle.dumps(coder))):
        assert_allclose(served.transform(frame(SIGNALS, BANDS["text"])), CODES)


def test_labels_that_say_nothing_leave_the_positions():
    coder = JointScreeningCoder(frame(X.T, BANDS["real"][::-1]), transform_alpha=0)
    for bands in (None, BANDS["whole"]):
        assert_allclose(coder.transform(frame(SIGNALS, bands)), CODES)
    weights = pd.Series([np.inf, 1, 1, 1], [13, 1, 0, 2])  # the index of a filtered table
    model = JointScreeningLasso(1e-3, penalty_weights=weights).fit(pd.DataFrame(X), SIGNALS[0])
    assert (model.coef_ > 0).tolist() == [False, True, True, True]


def test_default_labels_count_against_the_same_numbers_in_another_order():
    model = JointScreeningLasso(1e-3, penalty_weights=pd.Series([np.inf, 1, 1, 1], [3, 1, 0, 2]))
    assert (model.fit(pd.DataFrame(X), SIGNALS[0]).coef_ > 0).tolist() == [True, True, True, False]
    assert_allclose(
        model.predict(pd.DataFrame(X)[[2, 0, 3, 1]]), X @ model.coef_ + model.intercept_
    )
    assert (model.fit(X, SIGNALS[0]).coef_ > 0).tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("bands", "message"), [("bcdefgh", "it lacks 'a'"), ("baaaaaa", "some repeat")]
)
def test_labels_that_cannot_be_put_in_order_are_refused(bands, message):
    wanted = "aaaaaab" if "repeat" in message else "abcdefg"
    coder = JointScreeningCoder(data_array(X.T, wanted))
    with pytest.raises(ValueError, match=f"X has the label .* {message}"):
        coder.transform(data_array(SIGNALS, bands))


def through_the_coder(options):
    options = {"transform_alpha": 0.7, **options}
    return JointScreeningCoder(frame(X.T, None, ATOMS), **options).transform(SIGNALS[:1])[0]


def through_the_path(options):
    return joint_lasso_path(frame(X, ATOMS), SIGNALS[0], alphas=[0.1], **options)[1][:, 0]


def through_the_estimator(options):
    model = JointScreeningLasso(0.1, fit_intercept=False, **options)
    return model.fit(data_array(X, ATOMS), SIGNALS[0]).coef_


def through_cross_validation(options):
    model = JointScreeningLassoCV(alphas=[0.1], cv=2, fit_intercept=False, **options)
    return model.fit(frame(X, ATOMS), SIGNALS[0]).coef_


@pytest.mark.parametrize(
    "solve", [through_the_coder, through_the_path, through_the_estimator, through_cross_validation]
)
@pytest.mark.parametrize("form", ["series", "xarray", "dict", "some", "series of some"])
def test_weights_and_bounds_follow_the_atoms(solve, form):
    def given(values, default):
        series = pd.Series(values, ATOMS).iloc[[2, 0, 3, 1]]
        some = series[series != default]
        forms = {"series": series, "xarray": series.to_xarray(), "dict": series.to_dict()}
        return (forms | {"some": some.to_dict(), "series of some": some})[form]

    weights, lower, upper = [1, 1, 9, 0.5], [0, 1.5, 0, 0], [0.1, np.inf, np.inf, np.inf]
    options = {
        "penalty_weights": given(weights, 1),
        "lower_bounds": given(lower, 0),
        "upper_bounds": given(upper, np.inf),
    }
    lower, upper, weights = map(np.array, (lower, upper, weights))
    problem = qp.Problem(X, SIGNALS[0], 0.7, lower=lower, upper=upper, weights=weights)
    assert_allclose(solve(options), problem.solve(), atol=1e-6)


def test_a_dict_has_positions_for_keys_where_the_atoms_have_no_labels():
    model = JointScreeningLasso(0, fit_intercept=False, upper_bounds={1: 0.2})
    assert_allclose(model.fit(np.eye(2), [0.5, 0.5]).coef_, [0.5, 0.2])
    for design, bounds in [(np.eye(2), {"red": 1}), (EYE, {"blue": 1})]:
        with pytest.raises(ValueError, match=r"upper_bounds has the label '\w+', which is not"):
            model.set_params(upper_bounds=bounds).fit(design, [0.5, 0.5])


@pytest.mark.parametrize("labelled_dictionary", [True, False])
def test_a_coders_sample_weight_follows_the_bands(labelled_dictionary):
    bands, weights = BANDS["text"], np.array([1, 1, 0, 1, 5, 1, 0.1])
    noisy = SIGNALS + np.random.default_rng(1).normal(size=SIGNALS.shape)
    roots = np.sqrt(weights)
    expected = [oracle.exact(X * roots[:, None], signal * roots, 1 / 7) for signal in noisy]
    if labelled_dictionary:
        coder, signals = JointScreeningCoder(frame(X.T, bands)), shuffled(frame, noisy, bands)
        assert_allclose(coder.encode(signals, sample_weight=weights[SHUFFLE]).code, expected)
    else:
        coder, signals = JointScreeningCoder(X.T), frame(noisy, bands)
    for given in (
        pd.Series(weights, bands).iloc[::-1],
        frame(np.tile(weights, (6, 1)), bands).iloc[:, ::-1],
        {"g": 0.1, "c": 0, "e": 5},
    ):
        assert_allclose(coder.encode(signals, sample_weight=given).code, expected, atol=1e-9)


def test_exclusions_and_codes_follow_the_atoms():
    coder = JointScreeningCoder(frame(X.T, None, ATOMS), transform_alpha=0).fit()
    expected = np.array([oracle.exact(X[:, 1:], signal, 0) for signal in SIGNALS])
    for exclude in (pd.Series([False, False, False, True], ATOMS[::-1]), {"soil": True}):
        assert_allclose(coder.encode(SIGNALS, exclude=exclude).code[:, 1:], expected, atol=1e-9)
    for names in (ATOMS, coder.get_feature_names_out()):
        assert_allclose(coder.inverse_transform(frame(CODES, names).iloc[:, ::-1]), SIGNALS)


def test_a_gram_matrix_follows_the_features():
    gram = frame(X.T @ X, ATOMS, ATOMS).iloc[[1, 2, 3, 0], ::-1]
    model = JointScreeningLasso(0, fit_intercept=False, precompute=gram)
    assert_allclose(model.fit(frame(X, ATOMS), SIGNALS[0]).coef_, CODES[0])


@pytest.mark.parametrize(
    "model",
    [
        JointScreeningLasso(1e-3),
        JointScreeningLassoCV(alphas=[0.1]),
        ContinuousLasso(Gaussian(), 1e-2, baseline=1),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize(("kind", "labels"), [(frame, [5, 6, 7, 8]), (data_array, ATOMS)])
def test_predictions_follow_the_columns_of_the_fit(model, kind, labels):
    model = pickle.loads(pickle.dumps(model.fit(kind(X, labels), SIGNALS[0])))
    assert np.ptp(model.predict(X)) > 0.1
    assert_allclose(model.predict(kind(X[:, ::-1], labels[::-1])), model.predict(X))
