"""What a subclass overrides is used, though its parent has a compiled or a closed form."""

import pickle

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from sklearn_jointscreen import (
    ContinuousLasso,
    JointScreeningCoder,
    JointScreeningLasso,
    PeakFitter,
    families,
    fitters,
    safe_regions,
)
from sklearn_jointscreen.operators import Convolution

x = np.linspace(0, 10, 120)[:, None]
PEAK = {"center": (3, 7), "width": 0.8}
FAMILIES = {
    families.Gaussian: PEAK,
    families.Lorentzian: PEAK,
    families.Voigt: PEAK | {"gamma": 0.3},
    families.PseudoVoigt: PEAK | {"fraction": 0.5},
    families.SplitPseudoVoigt: PEAK | {"fraction": 0.5, "asymmetry": 0.2},
    families.EMG: PEAK | {"tailing": 1},
    families.PearsonVII: PEAK | {"exponent": 2},
    families.DoniachSunjic: PEAK | {"asymmetry": 0.1},
    families.Exponential: {"rate": (0.1, 2)},
    families.Sinusoid: {"frequency": (0.3, 1)},
    families.Gaussian2D: {"center_x": (3, 7), "center_y": 0, "width": 0.8},
}


def damping(X):
    return np.exp(-0.3 * np.asarray(X)[:, :1])


def by_function(parent):
    class Damped(parent):
        def function(self, X, **parameters):
            return parent.function(X, **parameters) * damping(X)

    return Damped


def by_call(parent):
    class Damped(parent):
        def __call__(self, X, **parameters):
            return super().__call__(X, **parameters) * damping(X)

    return Damped


@pytest.mark.parametrize("override", [by_function, by_call])
@pytest.mark.parametrize("parent", FAMILIES)
def test_a_damped_family_is_fitted_as_damped(parent, override):
    family, X = override(parent)(**FAMILIES[parent]), np.c_[x, 0 * x]
    truth = {name: np.mean(ends) for name, ends in FAMILIES[parent].items()}
    phases = [{"phase": p} for p in (-3.1, -1, 0, 2, 3.1)] if parent is families.Sinusoid else [{}]
    for phase in phases:
        y = 2 * (parent()(X, **truth, **phase) * damping(X))[:, 0]
        model = ContinuousLasso(family, n_components=1, fit_intercept=False).fit(X, y)
        assert_allclose(model.predict(X), y, atol=1e-6)
        assert_allclose(model.coef_, [2], rtol=1e-5)


@pytest.mark.parametrize("override", [by_function, by_call])
def test_a_damped_shape_is_fitted_as_damped(override):
    shape = override(families.Lorentzian)()
    for family in shape, families.Multiplet(shape, [0, 2], [1, 0.5]):
        y = 50 * family(x, center=4, width=0.5)[:, 0]
        assert_allclose(
            PeakFitter(family, n_peaks=1, baseline=None).fit(x, y).predict(x), y, atol=1e-4
        )


@pytest.mark.parametrize("parent", ["StaticSphere", "GapSphere", "RyuSphere"])
@pytest.mark.parametrize("screening", ["standard", "dome", "subspace"])
def test_a_wider_safe_region_screens_less(parent, screening):
    class Endless(getattr(safe_regions, parent)):
        def ball(self, state):
            return super().ball(state)[0], 1e9

    X, y = oracle.coherent(0)
    model = JointScreeningLasso(0.9 * oracle.alpha_max(X, y, True), screening=screening)
    assert model.set_params(safe_region=getattr(safe_regions, parent)()).fit(X, y).n_screened_ > 0
    assert model.set_params(safe_region=Endless()).fit(X, y).n_screened_ == 0


@pytest.mark.parametrize(
    "parent", [fitters.KMeansFitter, fitters.MinDomeFitter, fitters.FixedVectors]
)
def test_a_fitter_is_asked_for_its_own_regions(parent):
    class Refusing(parent):
        def fit_regions(self, directions, n_regions, rng):
            raise LookupError

    X, y = oracle.coherent(0)
    fitter = Refusing(X.T[:5]) if parent is fitters.FixedVectors else Refusing()
    with pytest.raises(LookupError):
        JointScreeningLasso(0.1, screening="dome", test_vectors=fitter).fit(X, y)
    with pytest.raises(LookupError):
        JointScreeningCoder(X.T, screening="dome", test_vectors=fitter).fit()


class Vignetted(Convolution):
    def __init__(self, gains):
        super().__init__([1, 2, 1], len(gains))
        self.gains = gains

    def _matvec(self, w):
        return self.gains * super()._matvec(np.ravel(w))

    def _rmatvec(self, v):
        return super()._rmatvec(self.gains * np.ravel(v))


@pytest.mark.parametrize("options", [{}, {"smoothness": 1, "l1_ratio": 0}])
def test_a_convolution_with_products_of_its_own(options):
    gains = np.linspace(0.2, 1, 30)
    matrix = gains[:, None] * (2 * np.eye(30) + np.eye(30, k=1) + np.eye(30, k=-1))
    y = matrix[:, [4, 20]].sum(axis=1)
    model = JointScreeningLasso(1e-3, tol=1e-12, **options)
    expected = model.fit(aslinearoperator(matrix), y).coef_
    operator = pickle.loads(pickle.dumps(Vignetted(gains)))
    assert_allclose(model.fit(operator, y).coef_, expected, atol=1e-5)
    assert_allclose(model.predict(operator), model.predict(matrix), atol=1e-12)


class OnAStage(Convolution):
    """It uses the names of the geometry for values of its own, some before it has a geometry."""

    def __init__(self, kernel, shape):
        self.origin = "lower left"
        super().__init__(kernel, shape)
        self.edges, self.upsample, self.scene_shape = [0.0, 2.5], False, None


def test_a_convolution_with_attributes_of_its_own():
    plain, own = Convolution([1, 2, 1], 30), pickle.loads(pickle.dumps(OnAStage([1, 2, 1], 30)))
    assert (own.origin, own.edges, own.upsample) == ("lower left", [0.0, 2.5], False)
    scene = np.arange(30.0)
    assert_allclose(own @ scene, plain @ scene)
    assert_allclose(own.image(scene), scene)
    with pytest.raises(AttributeError, match="edges is read-only"):
        plain.edges = "open"


def test_a_convolution_with_the_usual_products_gets_the_usual_warnings():
    with pytest.warns(UserWarning, match="bright along an edge"):
        JointScreeningLasso(1e6, fit_intercept=False).fit(OnAStage([1, 2, 1], 30), np.ones(30))
