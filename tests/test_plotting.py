"""The displays draw the estimators' own numbers."""

import subprocess
import sys

import numpy as np
import oracle
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sklearn_jointscreen import JointScreeningLasso, JointScreeningLassoCV, plotting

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


def test_optional_packages_are_not_imported():
    code = "import sys, sklearn_jointscreen; print({'matplotlib', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
