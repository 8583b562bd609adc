"""The Poisson loss on inputs that the test of option pairs does not draw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from poisson import Counts, atoms_of, counts_of
from scipy import sparse
from scipy.special import kl_div
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen.operators import Convolution

RNG = np.random.default_rng(0)
X = atoms_of("signatures", RNG)
Y = np.array([counts_of(X, RNG, total) for total in (30, 300, 3e3, 3e4)])


def lasso(alpha=0.0, **options):
    return JointScreeningLasso(alpha, **{"loss": "poisson", "fit_intercept": False} | options)


def coder(atoms=X.T, **options):
    return JointScreeningCoder(atoms, **{"loss": "poisson", "transform_alpha": 0} | options)


@parametrize_with_checks(
    [JointScreeningLasso(1e-3, loss="poisson"), JointScreeningLassoCV(loss="poisson", alphas=3)],
    expected_failed_checks=lambda _: {"check_regressor_multioutput": "its y is negative"},
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("y_scale", [1e-90, 1e-3, 1e90])
@pytest.mark.parametrize("x_scale", [1e-60, 1, 1e60])
@pytest.mark.parametrize("p", [30, 400])
def test_the_answer_scales_with_the_data(x_scale, y_scale, p):
    A = atoms_of("signatures", np.random.default_rng(1), 40, p)
    model = lasso(0.01 * x_scale, tol=1e-10).fit(x_scale * A, y_scale * Y[2])
    w = model.coef_ * x_scale / y_scale
    Counts(A, Y[2], 0.4).check(w, 40 * model.dual_gap_ / y_scale, model.screened_)


def degenerate(kind, rng):
    A = atoms_of("decays", rng, 30, 400)
    y = counts_of(A, rng, 500)
    if kind == "twins and zeros":
        A[:, ::3], A[:, 1::7] = A[:, [100]], 0
    if kind == "one count":
        y = np.eye(30)[17]
    if kind == "far tails":  # only the tails of the atoms reach the last count
        A = np.exp(-(((np.arange(30.0)[:, None] - np.linspace(0, 10, 400)) / 1.8) ** 2))
        y = np.append(y[:12], np.eye(18)[17])
    if kind == "one sample":
        A, y = A[:1], y[:1]
    return A, {"exact": A[:, [5, 300]] @ [40.0, 3], "constant": np.full(30, 7.0)}.get(kind, y)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("alpha", [0, 0.02])
@pytest.mark.parametrize(
    "kind", ["twins and zeros", "one count", "far tails", "one sample", "exact", "constant"]
)
def test_degenerate_problems(kind, alpha, intercept):
    A, y = degenerate(kind, np.random.default_rng(0))
    model = lasso(alpha, fit_intercept=intercept).fit(A, y)
    problem, w = Counts(A, y, alpha * len(y)), model.coef_
    if intercept:
        problem, w = problem.with_intercept(), np.append(w, model.intercept_)
    problem.check(w, len(y) * model.dual_gap_, model.screened_, 1e-4, kind != "far tails")


def test_an_atom_that_the_weights_nearly_hide_is_still_found():
    """At alpha 0 its size does not matter, and its faint tail alone has the shape of y."""
    rng = np.random.default_rng(0)
    A, weights = rng.random((30, 400)), np.append(0, np.ones(29))
    y = rng.poisson(1000 * rng.random(30) ** 8).astype(float)
    A[:, 7] = np.append(1, 1e-25 * y[1:])
    model = lasso().fit(A, y, weights)
    assert_allclose(model.predict(A)[1:], y[1:], atol=1e-3)


@pytest.mark.parametrize("options", ["plain", "background", "intercept", "masked"])
@pytest.mark.parametrize(("alpha", "l1_ratio"), [(0, 1), (1e-4, 1), (1e-4, 0.5)])
@pytest.mark.parametrize("step", ["NewtonStep", "LeastSquaresStep"])
@pytest.mark.long
def test_points_in_an_image(alpha, options, l1_ratio, step, monkeypatch):
    if step == "LeastSquaresStep":
        monkeypatch.setattr(tuning, "DENSE_HESSIAN", 100)
    rng, line = np.random.default_rng(0), np.exp(-(np.arange(-4, 5) ** 2) / 3)
    blur = Convolution(np.outer(line, line) / line.sum() ** 2, (44, 44))
    M, level = np.maximum(blur @ np.eye(44**2), 0), 0.5 * (options in ("background", "intercept"))
    M[M < 1e-12] = 0  # the rounding of the transform
    y = rng.poisson(M @ (200.0 * (rng.random(44**2) < 0.04)) + level).astype(float)
    weights = np.ones((44, 44))
    weights[10:25, 10:25] = options != "masked"
    known = np.full((44, 44), level) if options == "background" else None
    model = lasso(alpha, l1_ratio=l1_ratio, fit_intercept=options == "intercept")
    with parts_used() as used:
        model.fit(blur, y.reshape(44, 44), weights, background=known)
    assert {"SeedStep", step} <= used
    strengths = alpha * len(y) * l1_ratio, alpha * len(y) * (1 - l1_ratio)
    problem = Counts(
        M, y, *strengths, level * (known is not None), weights.ravel() / weights.mean()
    )
    w = model.coef_
    if options == "intercept":
        problem, w = problem.with_intercept(), np.append(w, model.intercept_)
    problem.check(w, len(y) * model.dual_gap_, model.screened_, by_cones=False)


def test_each_target_has_its_own_intercept_and_background():
    backgrounds = RNG.random((40, 4))
    model = lasso(0.01, fit_intercept=True, alphas=4, n_jobs=2).fit(
        X, Y.T + 3, background=backgrounds
    )
    assert (model.intercept_ > 0).all() and model.coef_path_[0].shape == (30, 4)
    for k, y in enumerate(Y + 3):
        problem = Counts(X, y, 0.4, 0, backgrounds[:, k]).with_intercept()
        problem.check(np.append(model.coef_[k], model.intercept_[k]), 40 * model.dual_gap_[k])


@pytest.mark.parametrize("how", ["intercept", "background", "unpenalised"])
def test_a_path_starts_where_the_first_atom_enters(how):
    A, weights = np.column_stack([X, np.ones(40)]), np.append(np.ones(30), how != "unpenalised")
    model = lasso(1e-6, alphas=3, fit_intercept=how == "intercept", penalty_weights=weights)
    data = {"background": 20.0 if how == "background" else None}
    top = model.fit(A, Y[2], **data).alphas_[0]
    for share, is_zero in ((1.001, True), (0.999, False)):
        w = model.set_params(alpha=share * top, alphas=None).fit(A, Y[2], **data).coef_
        assert w[weights > 0].any() != is_zero


def test_on_atoms_of_equal_sums_the_l1_penalty_only_rescales_the_answer():
    alphas, coefs, _ = joint_lasso_path(X, Y[2], loss="poisson", alphas=3, tol=1e-12)
    assert alphas[0] == pytest.approx(1 / 40)  # no alpha makes them zero; this one halves them
    assert_allclose(coefs * (1 + 40 * alphas), np.outer(2 * coefs[:, 0], np.ones(3)), atol=1e-5)


@pytest.mark.parametrize("intercept", [True, False])
def test_cross_validation_scores_by_deviance(intercept):
    y, weights, background = Y[2] + 2, RNG.random(40) * (np.arange(40) != 3), RNG.random(40) + 1
    options = {"loss": "poisson", "fit_intercept": intercept, "tol": 1e-12}
    model = JointScreeningLassoCV(alphas=5, cv=4, **options).fit(
        X, y, weights, background=background
    )
    assert not hasattr(model, "mse_path_")
    for fold, (train, test) in enumerate(KFold(4).split(X)):
        for step, alpha in enumerate(model.alphas_):
            fit = JointScreeningLasso(alpha, **options)
            fit.fit(X[train], y[train], weights[train], background=background[train])
            losses = 2 * kl_div(y[test], fit.predict(X[test], background[test]))
            expected = np.average(losses, weights=weights[test])
            assert model.deviance_path_[step, fold] == pytest.approx(expected, rel=1e-5)
    assert model.alpha_ == model.alphas_[model.deviance_path_.mean(axis=1).argmin()]
    assert not hasattr(model.set_params(loss="squared_error").fit(X, y), "deviance_path_")


def test_a_batch_has_the_same_codes_in_any_form():
    signals = np.vstack([Y, np.zeros(40)])
    found = coder(tol=1e-12).encode(signals)
    assert found.converged.all() and not found.code[-1].any() and found.dual_gap[-1] == 0
    assert_allclose(found.residual_norm**2, 2 * kl_div(signals, found.code @ X.T).sum(axis=1))
    for options, form in [
        ({}, sparse.csr_array),
        ({"n_jobs": 2}, np.asfortranarray),
        ({"sparse_output": True}, lambda rows: rows.astype(int)),
        ({}, lambda rows: rows[:, None]),
    ]:
        codes = coder(tol=1e-12, **options).fit_transform(form(signals))
        codes = codes.toarray() if sparse.issparse(codes) else codes
        assert_allclose(codes.reshape(5, 30), found.code, atol=1e-5)


def test_a_band_that_the_dictionary_lacks_is_left_out_of_the_background_too():
    atoms, background = np.where(np.arange(40) == 5, np.nan, X.T), RNG.random((4, 40))
    found = coder(atoms, nan_policy="omit").encode(Y, background=background)
    for y, known, w, gap in zip(Y, background, found.code, found.dual_gap, strict=True):
        Counts(X, y, background=known, weights=np.arange(40) != 5).check(w, gap)


@pytest.mark.parametrize("refit", [False, True])
def test_max_nonzero_finds_the_best_pair(refit):
    A, y = X[:, :9] + 1e-3, Y[2]
    model = lasso(0.01, max_nonzero=2, refit=refit).fit(A, y)
    problem = Counts(A, y, 0.4 * (not refit))
    pairs = [problem.on(np.isin(np.arange(9), [a, b])) for a in range(9) for b in range(a)]
    assert np.count_nonzero(model.coef_) == 2 and model.n_screened_ == 0
    problem.on(model.coef_ > 0).check(model.coef_, 40 * model.dual_gap_)
    best = min(pair.objective(pair.solve()) for pair in pairs)
    assert problem.objective(model.coef_) <= best + 1e-3


def test_max_nonzero_drops_in_bulk_from_a_large_support():
    A = atoms_of("signatures", np.random.default_rng(2), 200, 80)
    y = RNG.poisson(A @ np.append(np.full(3, 1e5), np.full(77, 300)))
    assert np.count_nonzero(coder(A.T).transform([y])) > 60
    assert_array_equal(np.flatnonzero(coder(A.T, max_nonzero=3).transform([y])), [0, 1, 2])


@pytest.mark.parametrize("p", [30, 400])
def test_a_fit_that_is_cut_short_warns_and_has_a_true_gap(p):
    A = atoms_of("signatures", np.random.default_rng(1), 40, p)
    with pytest.warns(ConvergenceWarning, match="rounds ran out"):
        model = lasso(max_iter=1).fit(A, Y[3])
    problem = Counts(A, Y[3])
    assert problem.gap(model.coef_) == pytest.approx(40 * model.dual_gap_, rel=1e-9)
    problem.check(model.coef_, 40 * model.dual_gap_, model.screened_, tol=np.inf)


def test_no_counts_at_all_give_zero_from_a_large_start():
    model = lasso(warm_start=True)
    model.coef_ = np.ones(2000)
    with parts_used() as used:
        model.fit(Convolution([1, 2, 1], 2000), np.zeros(2000))
    assert "LeastSquaresStep" in used and not model.coef_.any() and model.dual_gap_ == 0
