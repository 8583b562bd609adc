"""Attributes and messages say what happened."""

import warnings

import numpy as np
import oracle
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from poisson import atoms_of, counts_of
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from smoothing import ROUTES, blurred, differences, ends_allowed, stacked_nnls

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningGroupLasso,
    JointScreeningLasso,
    JointScreeningLassoCV,
    JointScreeningMultiTaskLasso,
    joint_lasso_path,
    operators,
)
from sklearn_jointscreen._core.plan.route import forcing

pytestmark = pytest.mark.filterwarnings("error")

X, Y, _ = blurred(0)
COUNTS = np.random.default_rng(0).poisson(50 * np.abs(Y))
SMOOTH = {"smoothness": 2, "l1_ratio": 0}


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
@pytest.mark.parametrize("route", ROUTES)
def test_solver_names_the_method_of_a_smooth_fit(route, loss):
    model = JointScreeningLasso(0.01, alphas=[1], loss=loss, fit_intercept=False, **SMOOTH)
    with forcing(smoothing=route):
        assert model.fit(X, COUNTS).solver_ == route


@pytest.mark.parametrize("solver", ["newton_on_hessian", "newton_by_least_squares"])
def test_solver_names_the_method_of_a_fit_of_counts(solver):
    with forcing(last_solver=solver):
        assert JointScreeningLasso(0.01, loss="poisson").fit(X, COUNTS).solver_ == solver


@pytest.mark.parametrize("options", [{}, {"l1_ratio": 0}, SMOOTH, {"loss": "poisson"}])
def test_the_passes_of_a_criterion_include_its_trials(options):
    X = blurred(0, p=300)[0]  # a few atoms would all be held, and never scanned
    with ends_allowed():
        chosen = JointScreeningLasso(criterion="bic", **options).fit(X, COUNTS)
    given = JointScreeningLasso(chosen.alpha_, **options).fit(X, COUNTS)
    assert chosen.n_passes_ > 2 * given.n_passes_ > 0


@pytest.mark.parametrize("max_iter", [1, 2, 3])
@pytest.mark.parametrize("route", ROUTES)
def test_no_fit_reports_more_rounds_than_it_was_allowed(route, max_iter):
    models = [
        JointScreeningLasso(1e-3, loss=loss, **options)
        for loss in ("squared_error", "poisson")
        for options in ({}, SMOOTH)
    ]
    for model in *models, JointScreeningGroupLasso(4, 1e-3):
        with forcing(smoothing=route), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            assert 1 <= model.set_params(max_iter=max_iter).fit(X, COUNTS).n_iter_ <= max_iter


def test_few_rounds_leave_the_grid_of_a_path_of_counts_as_it_is():
    A = atoms_of("decays", rng := np.random.default_rng(0))
    options = {"loss": "poisson", "alphas": 5, "penalty_weights": {0: 0, 12: 0, 29: 0}}
    y = counts_of(A, rng, 1e5)
    with pytest.warns(ConvergenceWarning, match="the rounds ran out"):
        short = JointScreeningLassoCV(max_iter=2, **options).fit(A, y)
    full = JointScreeningLassoCV(**options).fit(A, y)
    assert_allclose(short.alphas_, full.alphas_)


@pytest.mark.parametrize("options", [{}, SMOOTH])
def test_a_count_where_the_atoms_are_tiny_is_not_blamed_on_zeros(options):
    A = np.vstack([X, np.full(X.shape[1], 1e-160)])
    model = JointScreeningLasso(0.01, loss="poisson", fit_intercept=False, **options)
    with pytest.raises(ValueError, match=r"Entry 60 .* no atom has more than .*e-16. of its norm"):
        model.fit(A, np.append(COUNTS, 3))


def test_a_weight_of_zero_under_smoothness_warns_and_its_advice_frees_the_column():
    rng = np.random.default_rng(0)
    A = rng.random((40, 11))
    y = A @ np.append(np.ones(10), 5)
    with pytest.warns(UserWarning, match="atom 10 is zero.*To add a free column") as caught:
        JointScreeningLasso(1e4, smoothness=1, l1_ratio=0, penalty_weights={10: 0}).fit(A, y)
    assert caught[0].filename == __file__
    L = eval(
        str(caught[0].message).split("that is ")[-1].rstrip("."), {"operators": operators, "p": 11}
    )
    assert_allclose(JointScreeningLasso(1e4, smoothness=L, l1_ratio=0).fit(A, y).coef_[-2:], [1, 5])
    weights = np.linspace(1, 3, 11)  # these are near enough to give no warning
    model = JointScreeningLasso(0.1, fit_intercept=False, penalty_weights=weights, **SMOOTH)
    expected = stacked_nnls(A, y, differences(11, 2) * np.sqrt(weights), 4)
    assert_allclose(model.fit(A, y).coef_, expected, atol=1e-6)


@pytest.mark.parametrize("chooser", [{"noise_level": 0.06}, {"criterion": "bic"}])
def test_an_alpha_that_is_overruled_warns(chooser):
    name = next(iter(chooser))
    with pytest.warns(UserWarning, match=f"alpha=0.5 has no effect, because {name} chooses"):
        model = JointScreeningLasso(0.5, **chooser).fit(X, Y)
    assert_array_equal(model.coef_, JointScreeningLasso(**chooser).fit(X, Y).coef_)
    with pytest.warns(UserWarning, match=f"transform_alpha=0.5 has no effect, because {name}"):
        codes = JointScreeningCoder(X.T, transform_alpha=0.5, **chooser).transform([Y])
    assert_array_equal(codes, JointScreeningCoder(X.T, **chooser).transform([Y]))


def test_a_count_of_coefficients_that_has_no_effect_warns():
    with pytest.warns(UserWarning, match="pass max_nonzero=2"):
        codes = JointScreeningCoder(X.T, transform_n_nonzero_coefs=2).transform([Y])
    assert_array_equal(codes, JointScreeningCoder(X.T).transform([Y]))


def test_narrow_peaks_on_many_samples_give_no_warning():
    A = np.exp(-(((np.linspace(0, 1, 50_000)[:, None] - np.linspace(0, 1, 200)) / 0.02) ** 2) / 2)
    model = JointScreeningLasso(1e-6, fit_intercept=False).fit(A, A[:, 70])
    assert model.coef_.argmax() == 70


@pytest.mark.skipif(oracle.SKLEARN < (1, 9), reason="scikit-learn has no sparse_interface yet")
@pytest.mark.parametrize("interface", ["sparray", "spmatrix"])
def test_every_sparse_result_has_the_interface_that_was_asked_for(interface):
    both = np.c_[Y, Y[::-1]]
    with sklearn.config_context(sparse_interface=interface):
        coder = JointScreeningCoder(X.T, sparse_output=True, n_jobs=2)
        results = [
            coder.transform([Y] * 3000),
            coder.set_params(split_sign=True).encode([Y]).code,
            *JointScreeningLasso(0.01, alphas=3).fit(X, both).coef_path_,
            *JointScreeningMultiTaskLasso(0.01, alphas=3).fit(X, both).coef_path_,
            joint_lasso_path(X, Y, alphas=3, sparse_output=True)[1],
        ]
        for model in JointScreeningLasso(0.01, alphas=3), JointScreeningGroupLasso(4, alphas=3):
            results += [model.fit(X, Y).coef_path_, model.sparse_coef_]
    kind = sparse.sparray if interface == "sparray" else sparse.spmatrix
    assert [type(result) for result in results if not isinstance(result, kind)] == []
