"""Weights and backgrounds reach a model through pipelines and searches."""

import pickle

import numpy as np
import oracle
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.linear_model import Lasso
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline

from sklearn_jointscreen import (
    ContinuousLasso,
    JointScreeningGroupLasso,
    JointScreeningLasso,
    JointScreeningLassoCV,
    JointScreeningMultiTaskLasso,
    PeakFitter,
)
from sklearn_jointscreen.families import Gaussian

X, y = oracle.coherent(0)
WEIGHTS = np.arange(1.0, 25)
PLACES = np.linspace(0, 10, 24)[:, None]
PEAK = np.exp(-((PLACES[:, 0] - 4) ** 2) / 2) + 0.02 * np.random.default_rng(0).standard_normal(24)
MODELS = [
    (JointScreeningLasso(0.1), X, y),
    (JointScreeningLassoCV(alphas=[0.3, 0.1], cv=2), X, y),
    (JointScreeningGroupLasso(3, 0.1), X, y),
    (JointScreeningMultiTaskLasso(0.1), X, np.c_[y, y[::-1]]),
    (ContinuousLasso(Gaussian(), n_components=1), PLACES, PEAK),
    (PeakFitter("gaussian", n_peaks=1, baseline=0), PLACES, PEAK),
]
FOLDS = KFold(3, shuffle=True, random_state=0)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def asking_for_weights(model):
    """Return a model that asks for weights in the way that scikit-learn's own Lasso must."""
    try:
        make_pipeline(Lasso()).fit(X, y, sample_weight=WEIGHTS)
    except UnsetMetadataPassedError:
        assert oracle.SKLEARN < (1, 10)
        return model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
    return model


@pytest.mark.parametrize(("model", "X", "y"), MODELS, ids=lambda value: type(value).__name__)
def test_weights_are_routed_through_a_pipeline(model, X, y, routing):
    pipeline = make_pipeline(asking_for_weights(clone(model))).fit(X, y, sample_weight=WEIGHTS)
    direct = clone(model).fit(X, y, WEIGHTS)
    assert_allclose(pipeline.predict(X), direct.predict(X), atol=1e-9)
    assert np.abs(clone(model).fit(X, y).predict(X) - direct.predict(X)).max() > 1e-4
    assert_allclose(pipeline.score(X, y, sample_weight=WEIGHTS), direct.score(X, y, WEIGHTS))


def test_a_search_with_routed_weights_scores_as_that_of_lasso(routing):
    models = JointScreeningLasso(), Lasso(positive=True, tol=1e-12, max_iter=10**6)
    searches = [GridSearchCV(asking_for_weights(m), {"alpha": [0.1, 1]}, cv=FOLDS) for m in models]
    scores = [s.fit(X, y, sample_weight=WEIGHTS).cv_results_["mean_test_score"] for s in searches]
    assert_allclose(*scores, rtol=1e-5)


def test_weights_that_a_user_declines_are_not_passed(routing):
    model = JointScreeningLasso(0.1).set_fit_request(sample_weight="other")
    make_pipeline(model).fit(X, y, other=WEIGHTS)
    assert_allclose(model.coef_, oracle.exact(*oracle.reduced(X, y, True, WEIGHTS), 0.1), atol=1e-6)


def counts_on_a_background():
    rng = np.random.default_rng(0)
    atoms, background = rng.random((90, 12)), rng.uniform(35, 45, 90)
    return atoms, rng.poisson(atoms[:, :3] @ [30, 20, 25] + background), background


def test_a_search_scores_counts_with_their_background(routing):
    atoms, counts, background = counts_on_a_background()
    model = JointScreeningLasso(1e-3, loss="poisson", fit_intercept=False)
    expected = []
    for train, test in FOLDS.split(atoms):
        w = clone(model).fit(atoms[train], counts[train], background=background[train]).coef_
        expected.append(r2_score(counts[test], atoms[test] @ w + background[test]))
    search = GridSearchCV(model, {"alpha": [1e-3, 1]}, cv=FOLDS)
    search.fit(atoms, counts, background=background)
    assert_allclose(search.best_score_, np.mean(expected))
    assert search.best_score_ > 0.5
    routed = {"background": background}
    found = cross_validate(model, atoms, counts, cv=FOLDS, params=routed)
    assert_allclose(found["test_score"], expected)
    pipeline = make_pipeline(model).fit(atoms, counts, **routed)
    assert pipeline.score(atoms, counts, **routed) == model.score(atoms, counts, **routed) > 0.5


@pytest.mark.parametrize("model", [JointScreeningLasso(1e-3), JointScreeningLassoCV(alphas=3)])
def test_a_score_without_the_background_of_the_fit_warns(model, recwarn):
    atoms, counts, background = counts_on_a_background()
    model = clone(model).set_params(loss="poisson").fit(atoms, counts, background=background)
    with pytest.warns(UserWarning, match="fitted with a background, but is scored without"):
        without = pickle.loads(pickle.dumps(model)).score(atoms, counts)
    assert without < 0 < model.score(atoms, counts, background=background)
    assert model.fit(atoms, counts).score(atoms, counts) > 0
    assert not recwarn


def test_a_search_without_routing_warns_that_it_leaves_the_background_out():
    atoms, counts, background = counts_on_a_background()
    search = GridSearchCV(JointScreeningLasso(loss="poisson"), {"alpha": [1e-3, 1]})
    with pytest.warns(UserWarning, match="enable_metadata_routing"):
        search.fit(atoms, counts, background=background)


@pytest.mark.parametrize("model", [JointScreeningLasso(1e-3), JointScreeningLassoCV(alphas=3)])
def test_a_prediction_takes_the_background_and_warns_without_it(model, routing, recwarn):
    atoms, counts, background = counts_on_a_background()
    model = clone(model).set_params(loss="poisson").fit(atoms, counts, background=background)
    net = atoms @ model.coef_ + model.intercept_
    with pytest.warns(UserWarning, match="but predicts without"):
        assert_allclose(model.predict(atoms), net)
    assert_allclose(model.predict(atoms, background=0), net)
    assert_allclose(make_pipeline(model).predict(atoms, background=background), net + background)
    with pytest.raises(ValueError, match="background must"):
        model.predict(atoms, background=background[1:])
    assert not recwarn


def test_each_target_is_predicted_with_its_own_background():
    atoms, counts, background = counts_on_a_background()
    both = np.column_stack([background, background / 2])
    model = JointScreeningLasso(1e-3, loss="poisson", fit_intercept=False)
    model.fit(atoms, np.column_stack([counts, counts]), background=both)
    assert_allclose(model.predict(atoms, both), atoms @ model.coef_.T + both)
    assert_allclose(model.predict(atoms, background), atoms @ model.coef_.T + both[:, :1])


def test_a_scorer_that_cannot_pass_the_background_warns(routing):
    atoms, counts, background = counts_on_a_background()
    search = GridSearchCV(JointScreeningLasso(loss="poisson"), {"alpha": [1e-3, 1]}, scoring="r2")
    with pytest.warns(UserWarning, match="leave scoring=None"):
        search.fit(atoms, counts, background=background)


def test_least_squares_has_no_background_to_score_or_predict_with():
    with pytest.raises(ValueError, match="background"):
        JointScreeningLasso().fit(X, y).predict(X, background=1)
    with pytest.raises(ValueError, match="background"):
        JointScreeningLasso().fit(X, y).score(X, y, background=1)
