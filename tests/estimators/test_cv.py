"""JointScreeningLassoCV."""

import numpy as np
import oracle
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, ShuffleSplit

from sklearn_jointscreen import JointScreeningLassoCV
from sklearn_jointscreen.fitters import KMeansFitter


def problem(seed=0):
    X, y = oracle.coherent(seed, 60, 30, spread=1)
    return X + 1, y + np.random.default_rng(seed).standard_normal(60)


@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray, sparse.csr_matrix])
@pytest.mark.parametrize("l1_ratio", [1.0, [0.2, 0.9]])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("screening", ["auto", "dome"])
def test_picks_what_scikit_learn_picks(layout, l1_ratio, weighted, screening):
    X, y = problem()
    weights = np.random.default_rng(1).uniform(0, 2, 60) if weighted else None
    options = {"l1_ratio": l1_ratio, "cv": 3, "tol": 1e-12, "max_iter": 10**5}
    ours = JointScreeningLassoCV(alphas=15, screening=screening, n_jobs=2, **options)
    ours.fit(layout(X), y, weights)
    options["alphas" if oracle.SKLEARN >= (1, 7) else "n_alphas"] = 15
    theirs = ElasticNetCV(positive=True, **options).fit(X, y, sample_weight=weights)
    for name in ("alphas_", "mse_path_", "alpha_", "l1_ratio_", "coef_", "intercept_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-7)


def test_one_standard_error_rule():
    X, y = problem()
    least, cautious = (JointScreeningLassoCV(rule=rule).fit(X, y) for rule in ("min", "1se"))
    errors = least.mse_path_
    best = errors[least.alphas_ == least.alpha_]
    within = errors.mean(axis=1) <= best.mean() + best.std(ddof=1) / np.sqrt(5)
    assert cautious.alpha_ == least.alphas_[within].max() > least.alpha_


def test_ties_go_to_the_larger_alpha():
    assert JointScreeningLassoCV(alphas=[1e3, 1e4]).fit(*problem()).alpha_ == 1e4


def test_atoms_are_clustered_once_for_all_folds():
    calls = []

    class Counting(KMeansFitter):
        def fit_regions(self, directions, n_regions, rng):
            calls.append(directions.shape)
            return super().fit_regions(directions, n_regions, rng)

    model = JointScreeningLassoCV(alphas=5, test_vectors=Counting()).fit(*problem())
    assert calls == [(30, 60)]
    assert model.labels_.shape == (30,)


def test_groups_are_routed_to_the_splitter():
    X, y = problem()
    groups = np.arange(60) % 4
    model = JointScreeningLassoCV(alphas=5, cv=GroupKFold(4))
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        model.fit(X, y, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        model.fit(X, y, groups=groups)
    by_hand = JointScreeningLassoCV(alphas=5, cv=list(GroupKFold(4).split(X, y, groups)))
    assert_array_equal(model.mse_path_, by_hand.fit(X, y).mse_path_)


def test_a_generator_of_splits_survives_metadata_routing():
    X, y = problem()
    with sklearn.config_context(enable_metadata_routing=True):
        model = JointScreeningLassoCV(alphas=5, cv=KFold(3).split(X)).fit(X, y, np.ones(60))
    assert_allclose(model.mse_path_, JointScreeningLassoCV(alphas=5, cv=3).fit(X, y).mse_path_)


@pytest.mark.parametrize("cv", [LeaveOneOut(), ShuffleSplit(3, random_state=0)])
def test_each_fold_gets_its_own_rows(cv):
    X, y = problem()
    options = {"alphas": [0.5, 0.1], "cv": cv, "tol": 1e-12, "max_iter": 10**5}
    theirs = ElasticNetCV(l1_ratio=1, positive=True, **options).fit(X, y)
    assert_allclose(
        JointScreeningLassoCV(**options).fit(X, y).mse_path_, theirs.mse_path_, atol=1e-7
    )
