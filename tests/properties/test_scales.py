"""Every estimator, loss and penalty gives the same answer in any units of X and y."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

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
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen.families import Gaussian

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
X = RNG.random((30, 12))
Y = RNG.poisson(X[:, [1, 2, 7]] @ RNG.uniform(20, 60, (3, 2))).astype(float)
y = Y[:, 0]
#: The exponents of the factors of X and y. Their difference is that of the coefficients.
SCALES = [
    (-165, 0),
    (-240, -100),
    (140, 0),
    (0, -200),
    (0, 140),
    (-140, -140),
    (140, 140),
    (60, -90),
]
SMOOTH = {"smoothness": 2, "l1_ratio": 0}


class Units:
    """Powers of ten, and what they make of each argument."""

    def __init__(self, of_X, of_y):
        self.of_X, self.of_y = of_X, of_y
        self.X, self.Y, self.y = X * 10.0**of_X, Y * 10.0**of_y, y * 10.0**of_y
        self.signal, self.coefficient = 10.0**of_y, 10.0 ** (of_y - of_X)

    def alpha(self, value, options):
        """The penalty must scale as the loss does."""
        loss = self.of_y * (1 if options.get("loss") == "poisson" else 2)
        exponent = loss - (self.of_y - self.of_X) * (2 if options.get("l1_ratio") == 0 else 1)
        if abs(exponent) > 290:
            raise OutOfRange
        return value * 10.0**exponent


class OutOfRange(Exception):
    """float64 cannot hold the alpha of these units."""


def regressor(kind, *groups, alpha=0.5, **options):
    def fit(units):
        model = kind(*groups, units.alpha(alpha, options), tol=1e-12, **options)
        model.fit(units.X, units.Y if kind is JointScreeningMultiTaskLasso else units.y)
        assert 0 <= model.dual_gap_ < np.inf
        assert not model.coef_[..., model.screened_].any()
        return np.append(model.coef_ / units.coefficient, model.intercept_ / units.signal)

    return fit


def lasso(**options):
    return regressor(JointScreeningLasso, **options)


def coder(alpha=5, **options):
    def fit(units):
        model = JointScreeningCoder(units.X.T, tol=1e-12, **options)
        found = model.encode(units.Y.T, alpha=units.alpha(alpha, options))
        assert (found.dual_gap >= 0).all() and np.isfinite(found.dual_gap).all()
        return found.code / units.coefficient

    return fit


def choosing(kind=JointScreeningLasso, noise=None, **options):
    def fit(units):
        units.alpha(1, options)
        level = {} if noise is None else {"noise_level": noise * units.signal}
        return kind(tol=1e-12, **level, **options).fit(units.X, units.y).coef_ / units.coefficient

    return fit


def path(**options):
    def fit(units):
        alphas, coefs, _ = joint_lasso_path(units.X, units.y, alphas=3, tol=1e-12, **options)
        return np.append(coefs / units.coefficient, alphas / units.alpha(1, options))

    return lambda units: units.alpha(1, options) and fit(units)


def bounded(**options):
    def fit(units):
        if units.coefficient > 1e90:
            raise OutOfRange
        limits = {"upper_bounds": 30 * units.coefficient, "sum_to": 100 * units.coefficient}
        return lasso(**limits, **options)(units)

    return fit


def by_products(fit):
    def forced(units):
        with forcing(smoothing="projected_newton"):
            return fit(units)

    return forced


FITS = {
    "lasso": lasso(),
    "signed": lasso(positive=False),
    "ridge": lasso(l1_ratio=0, alpha=0.01),
    "max_nonzero": lasso(max_nonzero=2),
    "refit": lasso(refit=True),
    "bounds": bounded(),
    "noise": choosing(noise=12),
    "bic": choosing(criterion="bic"),
    "ridge by gcv": choosing(criterion="gcv", l1_ratio=0),
    "cv": choosing(JointScreeningLassoCV, alphas=4),
    "path": path(),
    "nnls": lambda units: nnls(units.X, units.y)[0] / units.coefficient,
    "coder": coder(),
    "coder with max_nonzero": coder(max_nonzero=2),
    "groups": regressor(JointScreeningGroupLasso, 3),
    "signed sparse groups": regressor(JointScreeningGroupLasso, 3, l1_ratio=0.5, positive=False),
    "a free group": regressor(JointScreeningGroupLasso, 3, group_weights=[1, 0, 1, 1]),
    "a path of groups": regressor(JointScreeningGroupLasso, 3, alphas=3),
    "groups by noise": choosing(JointScreeningGroupLasso, groups=3, noise=12),
    "groups by gcv": choosing(JointScreeningGroupLasso, groups=3, criterion="gcv"),
    "groups by cv": choosing(JointScreeningLassoCV, groups=3, l1_ratio=0.5, alphas=4),
    "a coder of groups": coder(groups=3, l1_ratio=0.5),
    "tasks": regressor(JointScreeningMultiTaskLasso),
    "counts": lasso(loss="poisson", alpha=0.01),
    "counts with a ridge": lasso(loss="poisson", l1_ratio=0, alpha=1e-4),
    "counts with max_nonzero": lasso(loss="poisson", alpha=0.01, max_nonzero=2),
    "counts by cv": choosing(JointScreeningLassoCV, loss="poisson", alphas=4),
    "a path of counts": path(loss="poisson"),
    "a coder of counts": coder(0.1, loss="poisson"),
    "smooth": lasso(alpha=0.01, **SMOOTH),
    "smooth by products": by_products(lasso(alpha=0.01, **SMOOTH)),
    "smooth with bounds": bounded(alpha=0.01, **SMOOTH),
    "smooth by noise": choosing(noise=12, **SMOOTH),
    "smooth by reml": choosing(criterion="reml", **SMOOTH),
    "ridge by reml": choosing(criterion="reml", l1_ratio=0),
    "max_nonzero by bic": lasso(max_nonzero="bic", alpha=1e-3),
    "smooth by gcv": choosing(criterion="gcv", **SMOOTH),
    "a smooth coder": coder(0.1, **SMOOTH),
    "smooth counts": lasso(loss="poisson", alpha=1e-4, **SMOOTH),
    "smooth counts by products": by_products(lasso(loss="poisson", alpha=1e-4, **SMOOTH)),
}


@pytest.mark.parametrize("name", FITS)
def test_the_answer_scales_with_X_and_y(name):
    expected, tried = FITS[name](Units(0, 0)), 0
    assert np.count_nonzero(expected) >= 2
    for scales in SCALES:
        try:
            found = FITS[name](Units(*scales))
        except OutOfRange:
            continue
        tried += 1
        assert_allclose(found, expected, rtol=1e-3, atol=1e-3, err_msg=str(scales))
    assert tried >= 5


@pytest.mark.parametrize(("of_x", "of_y"), [(-60, 0), (60, 0), (0, -140), (0, 140), (-30, 100)])
def test_curves_scale_with_x_and_y(of_x, of_y):
    x = np.linspace(0, 10, 80)
    peak = 5 * np.exp(-((x - 4) ** 2)) + 0.05 * np.random.default_rng(0).standard_normal(80)
    for make in (
        lambda unit: PeakFitter("gaussian"),
        lambda unit: ContinuousLasso(Gaussian(), n_components=1),
        lambda unit: ContinuousLasso(Gaussian(), noise_level=0.07 * unit),
    ):
        expected = make(1).fit(x, peak).predict(x)
        model = make(10.0**of_y).fit(x * 10.0**of_x, peak * 10.0**of_y)
        assert_allclose(model.predict(x * 10.0**of_x) / 10.0**of_y, expected, atol=0.01)
