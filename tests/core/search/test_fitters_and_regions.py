"""Fitters and safe regions, ours and a user's."""

import pickle

import numpy as np
import oracle
import pytest
from outsiders import EveryNth, ShiftedSphere
from sklearn.base import clone

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.fitters import Fitter, KMeansFitter, Regions, smallest_dome
from sklearn_jointscreen.safe_regions import SafeRegion


def fit(X, y, **options):
    return JointScreeningLasso(0.1, fit_intercept=False, **options).fit(X, y)


def test_a_users_parts_survive_clone_pickle_and_set_params():
    X, y = oracle.coherent(0)
    model = JointScreeningLasso(0.1, safe_region=ShiftedSphere(), test_vectors=EveryNth())
    model.set_params(safe_region__shift=0.25, test_vectors__step=9)
    model = pickle.loads(pickle.dumps(clone(model).fit(X, y)))
    assert model.safe_region.shift == 0.25
    assert model.test_vectors_.shape == (10, 24)
    assert model.n_screened_ > 30
    np.testing.assert_array_equal(clone(model).fit(X, y).coef_, model.coef_)


@pytest.mark.parametrize("positive", [True, False])
def test_kmeans_is_sign_aware(positive):
    X, y = oracle.coherent(0)
    labels = fit(np.hstack([X, -X]), y, screening="dome", n_regions=12, positive=positive).labels_
    assert ((labels[:90] == labels[90:]) != positive).all()


def test_kmeans_balances_a_dense_core_with_outliers():
    rng = np.random.default_rng(0)
    X = 1 + rng.standard_normal((16, 2000)) * np.where(np.arange(2000) < 100, 3, 0.05)
    labels = fit(X, X[:, 0], screening="dome", n_regions=20).labels_
    assert np.bincount(labels).max() < 500


def test_min_dome_gives_each_group_its_smallest_dome():
    X, y = oracle.coherent(0)
    X = np.hstack([X, -X])
    model = fit(X, y, test_vectors="min_dome", n_regions=1)
    assert len(model.test_vectors_) > 1  # no half-space holds them all
    for label, t in enumerate(model.test_vectors_):
        np.testing.assert_allclose(t, smallest_dome(X.T[model.labels_ == label])[0], atol=1e-9)


def test_covering_all_atoms_proves_at_least_as_much():
    X, y = oracle.coherent(3, 4, 400, spread=1)
    X /= np.linalg.norm(X, axis=0)
    own, every = (
        fit(X, y, test_vectors=KMeansFitter(cover=cover)).screening_history_["n_screened_joint"][-1]
        for cover in ("cluster", "all")
    )
    assert every > own > 0


class Returns(Fitter, SafeRegion):
    def __init__(self, value):
        self.value = value

    def fit_regions(self, directions, n_regions, rng):
        return self.value

    def ball(self, state):
        return self.value


ONES = np.ones((2, 24))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test_vectors": np.ones((2, 5))}, r"test_vectors must have shape \(n_vectors, 24\)"),
        ({"test_vectors": np.ones(24)}, "test_vectors must have shape"),
        ({"test_vectors": ONES * [[1], [0]]}, "Row 1 of test_vectors is zero"),
        ({"test_vectors": ONES * np.nan}, "Row 0 of test_vectors is not finite"),
        ({"test_vectors": Returns(ONES)}, "must return a fitters.Regions"),
        ({"test_vectors": Returns(Regions(ONES, np.full(90, 2)))}, "labels must be 90 integers"),
        ({"test_vectors": Returns(Regions(ONES, None, [1, 2]))}, "depths must be"),
        ({"test_vectors": KMeansFitter(cover="most")}, "cover must be"),
        ({"safe_region": Returns((np.ones(3), 1.0))}, "safe_region must give"),
        ({"safe_region": Returns((ONES[0], np.nan))}, "safe_region must give"),
    ],
)
def test_bad_parts_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(*oracle.coherent(0), **options)
