"""Masks, units and labels of the containers that people hold their data in."""

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from astropy.table import Column, MaskedColumn, QTable, Table
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_jointscreen import (
    ContinuousLasso,
    JointScreeningCoder,
    JointScreeningGroupLasso,
    JointScreeningLasso,
    JointScreeningLassoCV,
    JointScreeningMultiTaskLasso,
    PeakFitter,
    joint_lasso_path,
    nnls,
)
from sklearn_jointscreen.families import Gaussian

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
X = RNG.random((60, 6))
Y = RNG.poisson(X @ RNG.uniform(10, 30, (6, 2))).astype(float)
x = np.linspace(0, 59, 60)
SPECTRA = np.exp(-(((x[:, None] - [20, 35]) / 4) ** 2)) + 0.01 * RNG.standard_normal((60, 2))
CURVES = [PeakFitter("gaussian", n_peaks=1), ContinuousLasso(Gaussian(), n_components=1)]
FITS = {
    "lasso": lambda X, y: JointScreeningLasso(0.1).fit(X, y).coef_,
    "counts": lambda X, y: JointScreeningLasso(0.01, loss="poisson").fit(X, y).coef_,
    "cv": lambda X, y: JointScreeningLassoCV(alphas=3).fit(X, y).coef_,
    "groups": lambda X, y: JointScreeningGroupLasso(2, 0.1).fit(X, y).coef_,
    "path": lambda X, y: joint_lasso_path(X, y, alphas=3)[1],
    "nnls": lambda X, y: nnls(X, y)[0],
}


def outcome(call, *data):
    """Return what a call gives, or the words with which it refuses."""
    try:
        return np.asarray(call(*data))
    except ValueError as error:
        return np.asarray(str(error))


@pytest.mark.parametrize(
    "call",
    [
        *(lambda y, fit=fit: fit(X, y) for fit in FITS.values()),
        *(lambda y, model=model: model.fit(x, y / 1).predict(x) for model in CURVES[:1]),
        lambda y: ContinuousLasso(Gaussian(), 1e3).fit(x, y).predict(x),
        lambda y: JointScreeningLasso(0.1).fit(X, y, 1.0 * (x != 7)).coef_,
        lambda y: JointScreeningLasso().fit(X, Y[:, 0]).score(X, y),
        lambda y: JointScreeningLasso().fit(X, Y[:, 0], y).coef_,
        lambda y: JointScreeningLasso(loss="poisson").fit(X, Y[:, 0], background=y).coef_,
        lambda y: JointScreeningCoder(X.T).transform(y[None]),
        lambda y: JointScreeningCoder(X.T, nan_policy="omit").transform(y[None]),
    ],
)
def test_the_mask_of_a_dask_array_counts_as_that_of_numpy(call):
    hidden = np.where(x == 7, 1e6, 100 * SPECTRA[:, 0] + 10)
    masked = np.ma.array(hidden, mask=x == 7)
    expected = outcome(call, masked)
    assert "masked" in str(expected) or expected.dtype.kind == "f"
    assert_array_equal(outcome(call, da.from_array(masked, 25, asarray=False)), expected)


@pytest.mark.parametrize(
    "labelled",
    [
        lambda values, names: pd.DataFrame(values, columns=names),
        lambda values, names: pl.DataFrame(values, names),
        lambda values, names: Table(values, names=names),
        lambda values, names: xr.DataArray(values, {"target": names}, ("sample", "target")),
    ],
)
def test_backgrounds_and_weights_go_to_the_targets_of_their_names(labelled):
    values = np.c_[np.full(60, 2.0), np.linspace(1, 20, 60)]
    turned = labelled(values[:, ::-1], ["b", "a"])
    model = JointScreeningLasso(0.01, loss="poisson")
    expected = model.fit(X, Y, background=values).coef_, model.score(X, Y, background=values)
    y = labelled(Y, ["a", "b"])
    assert_allclose(model.fit(X, y, background=turned).coef_, expected[0])
    assert_allclose(model.score(X, y, background=turned), expected[1])
    expected = PeakFitter().fit(x, SPECTRA, values).predict(x)
    assert_allclose(PeakFitter().fit(x, labelled(SPECTRA, ["a", "b"]), turned).predict(x), expected)


def test_groups_and_their_weights_go_by_label():
    names, labels = list("uvwxyz"), np.array(list("aabbcc"))
    fit = lambda data, *args, **more: JointScreeningGroupLasso(*args, **more).fit(data, Y[:, 0])  # noqa: E731
    expected = fit(X, labels, group_weights=[1, np.inf, 0.1]).coef_
    weights = xr.DataArray([np.inf, 0.1, 1], {"group": ["b", "c", "a"]})
    order = [3, 0, 5, 1, 4, 2]
    for data, groups in (
        (X, labels),
        (X, xr.DataArray(labels)),
        (pd.DataFrame(X), pd.Series(labels).iloc[order]),
        (pd.DataFrame(X, columns=names), xr.DataArray(labels, {"atom": names})[order]),
    ):
        assert_allclose(fit(data, groups, group_weights=weights).coef_, expected)
    with pytest.raises(ValueError, match="has the label 'd', which is not among 'a'"):
        fit(X, labels, group_weights=xr.DataArray([1], {"group": ["d"]}))


CHANNELS = [f"channel {k}" for k in range(60)]
FRAME = pd.DataFrame(X, CHANNELS)


@pytest.mark.parametrize("entry", FITS)
def test_rows_in_another_order_go_by_position_with_a_warning(entry):
    y = pd.Series(Y[:, 0], CHANNELS[::-1])
    with pytest.warns(UserWarning, match="same row labels in different orders") as caught:
        found = FITS[entry](FRAME, y)
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(found, FITS[entry](X, Y[:, 0]), atol=1e-9)
    for agreeing in pd.Series(Y[:, 0], CHANNELS), pd.Series(Y[:, 0]):
        assert_allclose(FITS[entry](FRAME, agreeing), found)


@pytest.mark.parametrize(
    "call",
    [
        lambda v: JointScreeningLasso().fit(FRAME, Y[:, 0], v),
        lambda v: JointScreeningLasso().fit(X, pd.Series(Y[:, 0], CHANNELS), v),
        lambda v: JointScreeningLasso(loss="poisson").fit(FRAME, Y[:, 0], background=v),
        lambda v: JointScreeningLasso().fit(X, Y[:, 0]).score(FRAME, v),
        lambda v: JointScreeningMultiTaskLasso().fit(FRAME, pd.concat([v, v], axis=1)),
        lambda v: JointScreeningCoder(np.eye(6)).encode(FRAME, alpha=v),
        *(lambda v, m=m: m.fit(pd.Series(x, CHANNELS), SPECTRA[:, 0], v) for m in CURVES),
    ],
)
def test_every_input_with_rows_is_held_against_the_others(call):
    values = pd.Series(np.linspace(1, 2, 60), CHANNELS)
    call(values)
    with pytest.warns(UserWarning, match="same row labels in different orders"):
        call(values[::-1])


def test_a_square_frame_that_is_transposed_is_refused():
    rows = pd.DataFrame(np.tile(SPECTRA[:, 0], (60, 1)), columns=x + 0.5)
    for model in CURVES:
        with pytest.raises(ValueError, match=r"seems to be transposed\. Pass y\.T"):
            model.fit(x + 0.5, rows)
    assert_allclose(CURVES[0].fit(x + 0.5, rows.T).peaks_["center"], [20.5] * 60, atol=0.1)
    with pytest.raises(ValueError, match="transposed"):
        JointScreeningLasso().fit(pd.DataFrame(X, x + 0.5), rows)
    with pytest.raises(ValueError, match="transposed"):
        JointScreeningCoder(pd.DataFrame(X.T, columns=x + 0.5)).transform(rows.T)


@pytest.mark.parametrize("model", CURVES, ids=lambda model: type(model).__name__)
def test_predict_converts_to_the_unit_of_the_fit(model):
    def durations(unit, per_second):
        return pl.Series((x * per_second).astype(int)).cast(pl.Duration(unit))

    for fitted, asked in (
        (durations("ms", 10**3), durations("ns", 10**9)),
        (durations("ms", 10**3).to_frame("t"), durations("us", 10**6).to_frame("t")),
        (Column(x, unit="um"), Column(1000 * x, unit="nm")),
        (Column(x[:, None], unit="um"), QTable([1000 * x * u.nm])),
        (x * u.um, Table([Column(1000 * x, unit="nm")])),
    ):
        model.fit(fitted, SPECTRA[:, 0])
        assert_allclose(model.predict(asked), model.predict(fitted), atol=1e-9)
        assert_allclose(model.predict(asked), SPECTRA[:, 0], atol=0.05)


def test_a_table_is_read_as_its_columns():
    for model, places, y in (JointScreeningLasso(0.1), X, Y), *((m, x, SPECTRA) for m in CURVES):
        expected = model.fit(places, y).predict(places)
        assert_allclose(model.fit(places, Table(y)).predict(places), expected)
    model = JointScreeningLasso(0.1).fit(Table(X), Y)
    assert_allclose(model.predict(Table(X)[Table(X).colnames[::-1]]), model.predict(X))
    with pytest.raises(ValueError, match="masked"):
        model.fit(X, Table([MaskedColumn(Y[:, 0], mask=x == 7)]))
