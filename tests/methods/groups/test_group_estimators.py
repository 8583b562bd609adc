"""The two group estimators as scikit-learn's users meet them."""

import tracemalloc

import numpy as np
import oracle
import pandas as pd
import pytest
from cones import Groups
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import MultiTaskLasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_jointscreen import JointScreeningGroupLasso as GroupLasso
from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen import JointScreeningMultiTaskLasso as MultiTask
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen.plotting import CoefPathDisplay, ScreeningDisplay

RNG = np.random.default_rng(0)
X = RNG.standard_normal((40, 12))
Y = X[:, :3] @ RNG.uniform(0.5, 2, (3, 4)) + 0.3 * RNG.standard_normal((40, 4)) + 1
BOTH = pytest.mark.parametrize(("model", "y"), [(GroupLasso(3, 0.1), Y[:, 0]), (MultiTask(0.1), Y)])


@parametrize_with_checks(
    [
        GroupLasso(2),
        GroupLasso(2, 0.01, l1_ratio=0.5, positive=False, tol=1e-12),
        MultiTask(),
        MultiTask(0.01, positive=False, tol=1e-12),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("targets", [slice(1), slice(4)])
def test_free_signs_give_scikit_learns_multi_task_lasso(fit_intercept, targets):
    options, weights = {"fit_intercept": fit_intercept, "tol": 1e-12}, np.arange(40) % 3
    ours = MultiTask(0.1, positive=False, **options).fit(X, Y[:, targets], weights)
    repeated = np.repeat(X, weights, 0), np.repeat(Y[:, targets], weights, 0)
    theirs = MultiTaskLasso(0.1, **options).fit(*repeated)
    assert MultiTaskLasso().get_params().keys() <= ours.get_params().keys()
    assert ours.coef_.shape == theirs.coef_.shape and 0 < ours.dual_gap_ < 1e-10
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    with pytest.raises(ValueError, match="mono-task"):
        ours.fit(X, Y[:, 0])


def test_groups_of_one_are_the_lasso():
    expected = JointScreeningLasso(0.1, tol=1e-12).fit(X, Y[:, 0]).coef_
    assert_allclose(GroupLasso(1, 0.1, tol=1e-12).fit(X, Y[:, 0]).coef_, expected, atol=1e-6)


def test_every_way_to_name_groups_and_their_weights_means_the_same():
    names = [f"x{j}" for j in range(12)]
    labels, frame = np.repeat(["c", "a", "b"], [5, 5, 2]), pd.DataFrame(X, columns=names)
    expected = GroupLasso(5, 0.1, group_weights=[1, 0.1, 1]).fit(X, Y[:, 0]).coef_
    for groups, weights in (
        (labels, [0.1, 1, 1]),
        (list(labels), {"a": 0.1}),
        (pd.Series(labels, names)[::-1], pd.Series({"c": 1, "b": 1, "a": 0.1})),
        ([[10, 11], range(5), np.arange(9, 4, -1)], {2: 0.1}),
        ([frame.columns[10:], list(names[:5]), [names[5], 6, 7, 8, 9]], {2: 0.1}),
    ):
        found = GroupLasso(groups, 0.1, group_weights=weights).fit(frame, Y[:, 0])
        assert_allclose(found.coef_, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [range(7), range(6, 12)]}, "Feature 6 is in group 0, and again in group 1"),
        ({"groups": [range(7), range(8, 12)]}, "Feature 7 is in no group"),
        ({"groups": [range(11), ["age"]]}, "groups names 'age', but X has no column"),
        ({"groups": [range(13)]}, "Group 0 has feature 12"),
        ({"groups": [range(12), []]}, "Group 1 must be a list of at least one index"),
        ({"groups": [0] * 11}, "Feature 11 is in no group"),
        ({"groups": [0] * 13}, "13 labels, but X has 12"),
        ({"groups": [0] * 11 + [np.nan]}, "Feature 11 is in no group"),
        ({"groups": [pd.NA] + ["a"] * 11}, "Feature 0 is in no group"),
        ({"groups": None}, "groups must be a size"),
        ({"groups": 0}, "groups must be at least 1"),
        ({"group_weights": [1, 1]}, "each of the 4 groups"),
        ({"group_weights": [1, 1, -1, 1]}, "must not be negative"),
        ({"group_weights": {7: 1}}, "has the label 7, which is not among"),
        ({"l1_ratio": 2}, "l1_ratio must be between"),
    ],
)
def test_bad_groups_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        GroupLasso(**{"groups": 3} | options).fit(X, Y[:, 0])


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (GroupLasso(3, 0.01), Y[:, 0]),
        (GroupLasso(3, 0.01, l1_ratio=0.4, group_weights=[1, 0, 2, 1]), Y[:, 0]),
        (MultiTask(0.01), Y),
    ],
)
def test_a_path_starts_where_the_first_group_enters_and_each_step_is_a_fit(model, y):
    along = clone(model).set_params(alphas=5, tol=1e-12).fit(X, y)
    paths = along.coef_path_ if y.ndim == 2 else [along.coef_path_]
    steps = np.array([path.toarray() for path in paths]).transpose(2, 0, 1)
    for alpha, step in zip(along.alphas_, steps, strict=True):
        alone = clone(model).set_params(alpha=alpha, tol=1e-12).fit(X, y)
        assert_allclose(step, np.atleast_2d(alone.coef_), atol=1e-5)
    assert not steps[0].any()
    assert clone(model).set_params(alpha=0.99 * along.alphas_[0]).fit(X, y).coef_.any()
    assert along.screening_history_["n_screened"][-1] == along.n_screened_
    assert CoefPathDisplay.from_estimator(along).ax_.lines
    assert ScreeningDisplay.from_estimator(along).ax_.lines


def test_the_weight_of_an_unpenalised_group_does_not_move_the_start_of_a_path():
    model = GroupLasso(3, 0.01, group_weights=[0, 1, 1, 1], alphas=3).fit(X, Y[:, 0])
    assert model.coef_path_[:3, 0].nnz == 3 and model.coef_path_[3:, 1].nnz > 0
    assert np.abs(model.coef_path_[3:, 0].toarray()).max() < 1e-6


@BOTH
def test_a_pipeline_in_a_grid_search_prefers_a_useful_alpha(model, y):
    pipeline = make_pipeline(StandardScaler(), model)
    name = pipeline.steps[-1][0] + "__alpha"
    search = GridSearchCV(pipeline, {name: [100, 0.05]}, cv=3).fit(X, y)
    assert search.best_params_ == {name: 0.05} and search.best_score_ > 0.9


@BOTH
def test_a_warm_start_at_the_optimum_needs_one_pass(model, y):
    model = clone(model).set_params(warm_start=True).fit(X, y)
    assert model.n_passes_ > 1 and model.fit(X, y).n_passes_ == 1


@BOTH
@pytest.mark.parametrize(("a", "b"), [(1e-90, 1), (1e90, 1), (1, 1e-120), (1e-40, 1e100)])
@pytest.mark.parametrize("solver", ["block_descent", "newton_on_scales"])
def test_units_do_not_matter(model, y, a, b, solver):
    expected = clone(model).fit(X, y).coef_
    with forcing(group_solver=solver):
        found = clone(model).set_params(alpha=0.1 * a * b).fit(a * X, b * y)
    assert found.solver_ == solver
    assert_allclose(found.coef_ * (a / b), expected, atol=1e-4)


@BOTH
def test_zeros_give_zeros(model, y):
    assert not clone(model).fit(X, 0 * y).coef_.any()
    assert not clone(model).set_params(alphas=3).fit(0 * X, y).coef_.any()


@pytest.mark.parametrize("tol", [0.3, 1e-2, 1e-8])
@pytest.mark.parametrize("seed", range(4))
def test_like_atoms_go_to_newtons_method_and_screening_is_safe_at_any_gap(seed, tol):
    A, rng = oracle.coherent(seed, 30, 120, 0.02, 6)[0], np.random.default_rng(seed)
    B = A[:, ::25] @ rng.random((5, 3)) + 0.01 * rng.standard_normal((30, 3))
    model = MultiTask(0.003, fit_intercept=False, tol=tol).fit(A, B)
    problem = Groups(A, B, np.arange(120), 0, np.full(120, 0.09), True)
    problem.check(model.coef_, 30 * model.dual_gap_, model.screened_, tol)
    assert tol > 1e-8 or (model.n_screened_ > 80 and model.solver_ == "newton_on_scales")


def test_a_fit_that_runs_out_of_rounds_warns_and_has_its_true_gap():
    A, y = oracle.coherent(0, 30, 600, 0.3, 40)
    with pytest.warns(ConvergenceWarning, match="rounds ran out"):
        model = GroupLasso(2, 1e-5, fit_intercept=False, max_iter=1).fit(A, y)
    problem = Groups(A, y[:, None], np.arange(600) // 2, 0, np.full(300, 3e-4), True)
    assert 30 * model.dual_gap_ == pytest.approx(problem.gap(model.coef_[:, None]), rel=1e-3)


def test_thousands_of_active_groups_take_block_descent():
    A = sparse.random(6000, 4000, 0.002, "csc", random_state=np.random.default_rng(0))
    y = A @ np.ones(4000)
    model = GroupLasso(2, 1e-5, fit_intercept=False).fit(A, y)
    assert model.solver_ == "block_descent" and np.count_nonzero(model.coef_) > 3500
    problem = Groups(A, y[:, None], np.arange(4000) // 2, 0, np.full(2000, 0.06), True)
    assert problem.gap(model.coef_[:, None]) <= 1e-7 * (y @ y)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_only_the_output_has_an_entry_for_each_atom_and_target(fit_intercept):
    rng = np.random.default_rng(0)
    A = np.asfortranarray(rng.standard_normal((20, 8000)))
    B = A[:, :3] @ rng.random((3, 500))
    tracemalloc.start()
    coef = MultiTask(3, fit_intercept=fit_intercept).fit(A, B).coef_
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert coef.any() and peak < 1.2 * coef.nbytes
