"""The displays draw the estimators' own numbers."""

import subprocess
import sys

import numpy as np
import oracle
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sklearn_jointscreen import (
    ContinuousLasso,
    JointScreeningLasso,
    JointScreeningLassoCV,
    plotting,
)
from sklearn_jointscreen.families import Exponential, Gaussian
from sklearn_jointscreen.plotting import CellsDisplay, MixtureDisplay

X, y = oracle.coherent(0)
MODEL = JointScreeningLasso(0.3, alphas=6, screening="dome", working_set=False).fit(X, y)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_coefficient_path(ax):
    display = plotting.CoefPathDisplay.from_estimator(MODEL, ax=ax)
    path = MODEL.coef_path_.toarray()
    assert_allclose([line.get_ydata() for line in display.lines_], path[path.any(axis=1)])
    with pytest.raises(ValueError, match="alphas=50"):
        plotting.CoefPathDisplay.from_estimator(JointScreeningLasso().fit(X, y), ax=ax)


def test_screening_over_iterations(ax):
    every, joint = plotting.ScreeningDisplay.from_estimator(MODEL, ax=ax).lines_
    assert (every.get_xdata()[-1], every.get_ydata()[-1]) == (MODEL.n_iter_, MODEL.n_screened_ / 90)
    assert 0 < joint.get_ydata()[-1] <= every.get_ydata()[-1]


def test_detection_map(ax):
    rates = plotting.DetectionMapDisplay.from_estimator(MODEL, tests="all", ax=ax).rates
    assert rates.shape[1] == 6
    assert (np.diff(rates, axis=0) >= 0).all()
    assert rates[-1, -1] == MODEL.n_screened_ / (MODEL.coef_ == 0).sum()


def test_error_curve(ax):
    model = JointScreeningLassoCV(l1_ratio=[0.5, 1], alphas=7).fit(X, y)
    lines = plotting.ErrorCurveDisplay.from_estimator(model, ax=ax).lines_
    assert_allclose([line.get_ydata() for line in lines], model.mse_path_.mean(axis=2))
    with pytest.raises(TypeError, match="mse_path_"):
        plotting.ErrorCurveDisplay.from_estimator(MODEL, ax=ax)
    with pytest.raises(TypeError, match="Fit it with a criterion"):
        plotting.CriterionDisplay.from_estimator(MODEL, ax=ax)


def test_error_curve_of_counts(ax):
    rng = np.random.default_rng(0)
    atoms = rng.uniform(size=(60, 8))
    counts = rng.poisson(20 * atoms[:, 0])
    model = JointScreeningLassoCV(loss="poisson", alphas=[1e-2, 1e-1], cv=3).fit(atoms, counts)
    (line,) = plotting.ErrorCurveDisplay.from_estimator(model, ax=ax).lines_
    assert_allclose(line.get_ydata(), model.deviance_path_.mean(axis=1))
    assert ax.get_ylabel() == "mean Poisson deviance"


@pytest.mark.filterwarnings("error")
def test_an_infinite_error_leaves_a_gap_in_the_curve(ax):
    errors = [[[np.inf, 1], [2, 4], [1, 3]]]
    (line,) = plotting.ErrorCurveDisplay([1, 0.1, 0.01], errors, [1], 0.01).plot(ax).lines_
    assert_allclose(line.get_ydata(), [np.inf, 3, 2])


def test_optional_packages_are_not_imported():
    code = "import sys, sklearn_jointscreen; print({'matplotlib', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_mixture_and_its_cells(ax):
    x = np.linspace(0, 10, 60)
    y = np.exp(-((x - 3) ** 2)) + 2 * np.exp(-((x - 7) ** 2)) + 1
    X = pd.DataFrame({"x": x[::-1]})
    families = [Gaussian(width=(0.4, 1)), Exponential()]
    model = ContinuousLasso(families, 0.01).fit(X, np.c_[x, y[::-1]])
    display = MixtureDisplay.from_estimator(model, X, np.c_[x, y[::-1]], target=1, ax=ax)
    assert len(display.lines_) == len(model.coef_[1]) == 2
    assert display.lines_[1].get_xdata()[display.lines_[1].get_ydata().argmax()] == pytest.approx(
        7, 1e-2
    )
    np.testing.assert_allclose(display.residual_.get_ydata(), y[::-1] - model.predict(X)[:, 1])
    assert np.abs(np.interp(x, *display.fit_.get_data()) - y).max() < 0.1
    own = model.cells_[1]["family"] == 0
    for parameters in (None, ["center"]):
        cells = CellsDisplay.from_estimator(model, target=1, parameters=parameters, ax=ax)
        assert len(cells.cleared_.get_paths()) == model.cells_[1]["screened"][own].sum() > 0
        assert len(cells.open_.get_paths()) + len(cells.cleared_.get_paths()) == own.sum()
        for point in cells.atoms_.get_xydata():
            assert any(path.contains_point(point) for path in cells.open_.get_paths())
    with pytest.raises(ValueError, match=r"family=1 varies: \['rate'\]"):
        CellsDisplay.from_estimator(model, family=1, parameters=["width"])
    with pytest.raises(ValueError, match="target=2"):
        MixtureDisplay.from_estimator(model, X, y, target=2)
