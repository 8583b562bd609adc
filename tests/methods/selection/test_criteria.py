"""A criterion's choice against a sweep by brute force, and against scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pairs import options as pairs
from qp import Problem
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import kl_div
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoLarsIC
from smoothing import (
    ROUTES,
    blurred,
    criterion,
    decays,
    differences,
    ends_allowed,
    freedom,
    stacked_nnls,
)

from sklearn_jointscreen import JointScreeningCoder, JointScreeningGroupLasso, JointScreeningLasso
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen.operators import Convolution
from sklearn_jointscreen.plotting import CriterionDisplay

NAMES = "gcv", "aic", "bic"


def smooth(name="gcv", **options):
    defaults = {"smoothness": 2, "l1_ratio": 0, "fit_intercept": False}
    return JointScreeningLasso(criterion=name, **defaults | options)


def sparse_problem(seed, n=80, p=25):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, :5] @ rng.uniform(0.3, 2, 5) + rng.standard_normal(n) + 3


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("draw", [decays, blurred])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_curve_is_the_formula_and_no_alpha_of_a_sweep_is_clearly_better(name, draw, order):
    X, y, _ = draw(order)
    n, L = len(y), differences(X.shape[1], order)

    def value(alpha):
        w = stacked_nnls(X, y, L, n * alpha)
        return criterion(name, n, np.sum((y - X @ w) ** 2), freedom(X, L, n * alpha, w > 0))

    with ends_allowed():
        model = smooth(name, smoothness=order).fit(X, y)
    assert (np.diff(model.criterion_alphas_) < 0).all()
    assert_allclose(model.criterion_, list(map(value, model.criterion_alphas_)), rtol=1e-5)
    assert model.criterion_alphas_[model.criterion_.argmin()] == model.alpha_
    assert_allclose(model.coef_, stacked_nnls(X, y, L, n * model.alpha_), atol=1e-6)
    least, chosen = min(map(value, np.geomspace(1e-9, 1e2, 150))), model.criterion_.min()
    assert (n * np.log(chosen / least) if name == "gcv" else chosen - least) < 0.3


@pytest.mark.parametrize("name", ["aic", "bic"])
@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_lasso_chooses_the_best_knot_of_lars(name, positive, seed):
    X, y = sparse_problem(seed)
    lars = LassoLarsIC(name, positive=positive).fit(X, y)
    fits = [JointScreeningLasso(a * (1 + 1e-7), positive=positive, tol=1e-12) for a in lars.alphas_]
    values = [
        criterion(name, 80, np.sum((y - fit.fit(X, y).predict(X)) ** 2), (fit.coef_ != 0).sum() + 1)
        for fit in fits
    ]
    model = JointScreeningLasso(criterion=name, positive=positive).fit(X, y)
    assert model.criterion_.min() == pytest.approx(min(values), abs=0.05)
    # With the noise of that fit, scikit-learn's own formula makes the same choice.
    lars.set_params(noise_variance=np.mean((y - model.predict(X)) ** 2)).fit(X, y)
    assert model.alpha_ == pytest.approx(lars.alpha_, rel=0.01)


OPTIONS = {
    "name": NAMES,
    "l1_ratio": [1, 0.5, 0],
    "smoothness": [None, 1],
    "intercept": [False, True],
    "weights": [False, True],
    "upper": [np.inf, 0.9],
    "total": [None, 4.0],
    "layout": [np.asarray, sparse.csr_array, aslinearoperator],
}


def is_penalised(case):
    return case.get("l1_ratio") != 1 or not (case.get("smoothness") or case.get("total"))


@pytest.mark.parametrize("case", pairs.covering(OPTIONS, is_penalised, 0))
def test_an_intercept_adds_a_degree_of_freedom_and_bounds_and_a_sum_take_some(case):
    (X, y), rng = sparse_problem(5, 50, 12), np.random.default_rng(0)
    weights = rng.uniform(0.5, 2, 50) * (np.arange(50) > 4) if case["weights"] else np.ones(50)
    model = JointScreeningLasso(
        criterion=case["name"],
        l1_ratio=case["l1_ratio"],
        smoothness=case["smoothness"],
        fit_intercept=case["intercept"],
        upper_bounds=case["upper"],
        sum_to=case["total"],
        tol=1e-10,
    )
    with ends_allowed():
        model.fit(case["layout"](X), y, weights)
    if case["intercept"]:
        X, y = (v - np.average(v, 0, weights) for v in (X, y))
    n, roots = np.count_nonzero(weights), np.sqrt(weights / weights.mean())
    X, y, w = X * roots[:, None], y * roots, model.coef_
    L, l2 = differences(12, case["smoothness"] or 0), 50 * model.alpha_ * (1 - case["l1_ratio"])
    free = (w > 0) & (w < case["upper"])
    df = max(freedom(X, L, l2, free) - bool(case["total"]), 0) + case["intercept"]
    expected = criterion(case["name"], n, np.sum((y - X @ w) ** 2) * n / 50, df)
    assert model.criterion_.min() == pytest.approx(expected, rel=1e-5)
    total = (case["total"],) * 2 if case["total"] else (-np.inf, np.inf)
    rows, l1 = np.vstack([X, l2**0.5 * L]), 50 * model.alpha_ * case["l1_ratio"]
    problem = Problem(rows, np.append(y, 0 * L[:, 0]), l1, 0, 0, case["upper"], total)
    problem.check(w, 50 * model.dual_gap_)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("options", [{"l1_ratio": 1, "smoothness": None}, {}, {"smoothness": 0}])
def test_counts_are_judged_by_their_deviance(name, options):
    X, _, w = blurred(1)
    y = np.random.default_rng(0).poisson(30 * X @ w + 1)
    with ends_allowed():
        model = smooth(name, loss="poisson", tol=1e-10, **options).fit(X, y, background=1)
    mean, n = X @ model.coef_ + 1, len(y)
    L, l2 = differences(40, model.smoothness or 0), n * model.alpha_ * (1 - model.l1_ratio)
    df, deviance = freedom(X / mean[:, None] ** 0.5, L, l2, model.coef_ > 0), 2 * kl_div(y, mean)
    expected = deviance.sum() + df * (2 if name == "aic" else np.log(n))
    expected = criterion(name, n, deviance.sum(), df) if name == "gcv" else expected
    assert model.criterion_.min() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(3))
def test_no_criterion_falls_for_a_fit_that_interpolates(name, seed):
    X, y = sparse_problem(seed, 60, 400)
    with ends_allowed():
        model = JointScreeningLasso(criterion=name).fit(X, y)
    assert np.count_nonzero(model.coef_) < 54 and np.std(y - model.predict(X)) > 0.02


@pytest.mark.parametrize("smoothness", [None, 1])
def test_probes_on_an_image_give_nearly_the_exact_criterion(smoothness):
    rng, kernel = np.random.default_rng(0), np.outer(*[np.exp(-(np.arange(-3, 4) ** 2) / 3)] * 2)
    blur = Convolution(kernel / kernel.sum(), (40, 40))
    y = blur @ np.kron(rng.random((8, 8)), np.ones((5, 5))).ravel() + rng.normal(0, 0.02, 1600)
    model = smooth(smoothness=smoothness).fit(blur, y)
    X, L = blur @ np.eye(1600), differences((40, 40), smoothness or 0)
    X, L = X[:, model.coef_ > 0], L[:, model.coef_ > 0]
    df = np.trace(np.linalg.solve(X.T @ X + 1600 * model.alpha_ * L.T @ L, X.T @ X))
    expected = criterion("gcv", 1600, np.sum((y - model.predict(blur)) ** 2), df)
    assert model.criterion_.min() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("route", ROUTES)
def test_a_minimum_at_either_end_says_so(route):
    X, _, w = blurred(0, 60, 20)
    line = X @ np.linspace(1, 2, 20)
    noise = np.random.default_rng(0).standard_normal(60)
    noise -= X @ np.linalg.lstsq(X, noise, rcond=None)[0]
    with forcing(smoothing=route):
        with pytest.warns(ConvergenceWarning, match="end of its range.*largest alpha"):
            assert_allclose(smooth().fit(X, line + noise).coef_, np.linspace(1, 2, 20), atol=0.01)
        with pytest.warns(ConvergenceWarning, match="end of its range.*least alpha"):
            assert_allclose(smooth().fit(X, X @ (w + 1)).coef_, w + 1, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The criterion has chosen a far rougher")
def test_each_signal_and_target_gets_its_own_alpha_as_if_it_were_alone():
    X = blurred(0)[0]
    Y = np.array([blurred(seed, noise=0.02 * (seed + 1))[1] for seed in range(3)])
    alone = [smooth().fit(X, y) for y in Y]
    model = smooth().fit(X, Y.T)
    coder = JointScreeningCoder(X.T, smoothness=2, l1_ratio=0, criterion="gcv", n_jobs=2).fit()
    found = coder.encode(Y)
    for k, single in enumerate(alone):
        assert_allclose([model.alpha_[k], found.alpha[k] / 60], single.alpha_)
        assert_allclose(model.criterion_[k], single.criterion_)
        for codes in (model.coef_, found.code, coder.transform(Y)):
            assert_allclose(codes[k], single.coef_, atol=1e-8)
    assert_allclose(coder.encode(Y, alpha=3).alpha, 3)
    assert_allclose(coder.encode(Y, noise_level=0.1).residual_norm, 0.1 * 60**0.5, rtol=1e-5)
    display = CriterionDisplay.from_estimator(model, target=2)
    assert_allclose(display.line_.get_ydata(), alone[2].criterion_)
    assert_allclose(display.point_.get_xydata(), [[alone[2].alpha_, alone[2].criterion_.min()]])
    assert not hasattr(model.set_params(criterion=None).fit(X, Y[0]), "criterion_")
    with pytest.raises(TypeError, match="needs criterion_"):
        CriterionDisplay.from_estimator(model)


def test_a_path_a_limit_and_a_refit_follow_the_choice():
    X, y = sparse_problem(0)
    plain = JointScreeningLasso(criterion="bic").fit(X, y)
    for options in ({"alphas": 5}, {"max_nonzero": 2}, {"refit": True}):
        model = JointScreeningLasso(criterion="bic", **options).fit(X, y)
        assert model.alpha_ == pytest.approx(plain.alpha_) == model.alphas_[-1]
        assert_allclose(model.criterion_, plain.criterion_)
        expected = JointScreeningLasso(plain.alpha_, **options).fit(X, y)
        assert_allclose(model.coef_, expected.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "gcv", "noise_level": 1}, "criterion or noise_level, not both"),
        ({"criterion": "cp"}, "criterion must be one of"),
        ({"criterion": "aic", "sum_to": 1}, "criterion cannot choose alpha"),
    ],
)
def test_a_criterion_that_cannot_work_is_refused(options, message):
    X, y = sparse_problem(0)
    with pytest.raises(ValueError, match=message):
        JointScreeningLasso(**options).fit(X, y)
    with pytest.raises(ValueError, match=message):
        JointScreeningCoder(X.T, **options).transform([y])


@pytest.mark.parametrize("options", [{}, {"smoothness": None, "l1_ratio": 1}, {"loss": "poisson"}])
def test_a_signal_of_zeros_gets_zeros(options):
    assert not smooth(**options).fit(blurred(0)[0], np.zeros(60)).coef_.any()


@pytest.mark.parametrize("name", ["aic", "bic"])
def test_a_true_support_of_nearly_all_the_samples_is_not_barred(name):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X, w = rng.normal(size=(40, 36)), np.append(rng.uniform(0.5, 1.5, 30), np.zeros(6))
        model = JointScreeningLasso(criterion=name, positive=False)
        model.fit(X, X @ w + 0.05 * rng.normal(size=40))
        assert np.linalg.norm(model.coef_ - w) < 0.15 * np.linalg.norm(w)
        assert np.count_nonzero(model.fit(X, 3 * X[:, 0] + rng.normal(size=40)).coef_) < 20


def test_bic_keeps_a_true_group_of_most_of_the_samples():
    rng = np.random.default_rng(0)
    X, w = rng.normal(size=(100, 300)), np.append(rng.uniform(0.5, 1.5, 75), np.zeros(225))
    model = JointScreeningGroupLasso(75, criterion="bic", positive=False)
    model.fit(X, X @ w + 0.5 * rng.normal(size=100))
    assert np.linalg.norm(model.coef_ - w) < 0.6 * np.linalg.norm(w)
