"""``criterion="reml"``, against a sweep of its formula in NumPy and against the truth."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import kl_div
from sklearn.exceptions import ConvergenceWarning
from smoothing import differences

from sklearn_jointscreen import JointScreeningCoder, JointScreeningGroupLasso, JointScreeningLasso
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen.operators import Convolution

N, P = 60, 40
PLACES = np.linspace(0, 1, P)
X = np.exp(-(((np.linspace(0, 1, N)[:, None] - PLACES) / 0.06) ** 2))
TRUTH = 20 * np.exp(-(((PLACES - 0.3) / 0.08) ** 2)) + 30 * np.exp(-(((PLACES - 0.7) / 0.1) ** 2))
WEIGHTS = np.arange(N) % 5 / 2
CASES = {
    "order 2": {},
    "order 1": {"smoothness": 1},
    "a matrix": {"smoothness": differences(P, 2)},
    "a ridge": {"smoothness": None},
    "a ridge with weights": {"smoothness": None, "penalty_weights": np.linspace(0.5, 2, P)},
    "signed": {"positive": False},
    "intercept": {"fit_intercept": True},
    "sample weights": {"sample_weight": WEIGHTS},
    "bounds": {"upper_bounds": 25},
    "sum": {"sum_to": TRUTH.sum()},
    "counts": {"loss": "poisson"},
    "counts with all": {"loss": "poisson", "fit_intercept": True, "sample_weight": WEIGHTS},
    "counts and a ridge": {"loss": "poisson", "smoothness": None},
}
pytestmark = pytest.mark.filterwarnings("ignore:The criterion takes the coefficients")


def signal(seed, loss=None):
    rng = np.random.default_rng(seed)
    return rng.poisson(X @ TRUTH + 2) * 1.0 if loss else X @ TRUTH + 4 * rng.standard_normal(N)


def model_of(**options):
    usual = {"smoothness": 2, "l1_ratio": 0, "fit_intercept": False, "criterion": "reml"}
    return JointScreeningLasso(**usual | options)


def formula(model, y, given):
    """Return the criterion of a fitted model, and the nullity of its penalty."""
    weights = np.ones(N) if given is None else given / given[given > 0].mean()
    n, w, order = np.count_nonzero(weights), model.coef_, model.smoothness
    L = differences(P, order or 0) if np.ndim(order) == 0 else order
    L = L * np.sqrt(1 if model.penalty_weights is None else model.penalty_weights)
    L, A, mean = np.sqrt(n * model.alpha_) * L, X, model.predict(X)
    is_free = (w != 0) & (w != model.upper_bounds)
    if model.loss == "poisson":
        if model.intercept_:
            A, L = np.pad(X, ((0, 0), (0, 1)), constant_values=1), np.pad(L, ((0, 0), (0, 1)))
            w, is_free = np.append(w, 1), np.append(is_free, True)
        misfit, weights = 2 * weights @ kl_div(y, mean), weights * y / np.maximum(mean, 1e-9) ** 2
    else:
        misfit, n = weights @ (y - mean) ** 2, n - model.fit_intercept
        A = X - np.average(X, 0, weights) * model.fit_intercept
    B, misfit = L[:, is_free].T @ L[:, is_free], misfit + np.sum((L @ w) ** 2)
    hessian, rank = A[:, is_free].T * weights @ A[:, is_free] + B, np.linalg.matrix_rank(B)
    nullity = len(B) - rank
    value = np.linalg.slogdet(hessian)[1] - np.log(np.linalg.eigvalsh(B)[nullity:]).sum()
    if model.sum_to is not None:
        value, nullity = value + np.log(np.linalg.inv(hessian).sum()), nullity - 1
    return value + (misfit if model.loss == "poisson" else (n - nullity) * np.log(misfit)), nullity


@pytest.mark.parametrize("name", CASES)
def test_the_choice_is_about_the_least_of_a_sweep(name):
    options = CASES[name].copy()
    weights, y = options.pop("sample_weight", None), signal(0, options.get("loss"))
    model = model_of(**options).fit(X, y, weights)
    value, nullity = formula(model, y, weights)
    assert model.criterion_.min() == pytest.approx(value, abs=1e-2)
    assert model.alpha_ == model.criterion_alphas_[model.criterion_.argmin()]
    assert len(model.criterion_) < 10
    sweep = [
        formula(model_of(**options, alpha=alpha, criterion=None).fit(X, y, weights), y, weights)
        for alpha in model.alpha_ * np.geomspace(1e-3, 1e3, 19)
    ]
    assert value < min(other for other, its_nullity in sweep if its_nullity == nullity) + 1


@pytest.mark.parametrize("name", CASES)
def test_a_sketch_and_a_band_give_the_same_formula(name):
    options = CASES[name].copy()
    weights, y = options.pop("sample_weight", None), signal(0, options.get("loss"))
    exact = model_of(**options).fit(X, y, weights)
    with forcing(smoothing="projected_newton"):
        model = model_of(**options).fit(X, y, weights)
    assert model.criterion_.min() == pytest.approx(formula(model, y, weights)[0], abs=0.05)
    assert model.criterion_.min() < exact.criterion_.min() + 1


@pytest.mark.parametrize("kind", [sparse.csr_array, aslinearoperator])
def test_every_kind_of_X_and_the_coder_choose_alike(kind):
    Y = np.column_stack([signal(1), signal(2), np.zeros(N)])
    model = model_of().fit(X, Y)
    assert_allclose(model_of().fit(kind(X), Y).alpha_[:2], model.alpha_[:2], rtol=1e-6)
    found = JointScreeningCoder(X.T, smoothness=2, l1_ratio=0, criterion="reml").encode(Y.T)
    assert_allclose(found.alpha, N * model.alpha_, rtol=1e-6)
    assert found.converged.all() and not found.code[2].any()


@pytest.mark.parametrize("name", ["order 2", "a ridge", "signed", "counts"])
def test_slopes_find_about_the_same_without_determinants(name, monkeypatch):
    monkeypatch.setattr(tuning, "BAND_WORK", -1)
    y = signal(3, CASES[name].get("loss"))
    exact = model_of(**CASES[name]).fit(X, y)
    with forcing(smoothing="projected_newton"):
        found = model_of(**CASES[name]).fit(X, y)
    assert found.criterion_.min() == 0 and 1 / 3 < found.alpha_ / exact.alpha_ < 3


def test_an_order_whose_gram_matrix_is_lost_in_rounding():
    places = np.linspace(0, 1, 300)
    wide = np.exp(-(((np.linspace(0, 1, N)[:, None] - places) / 0.06) ** 2))
    truth = 2 + np.sin(9 * places)
    y = wide @ truth + 0.3 * np.random.default_rng(0).standard_normal(N)
    assert np.abs(model_of(smoothness=4).fit(wide, y).coef_ - truth).mean() < 0.03


def picture(edge_is_bright):
    rows, columns = np.mgrid[:48, :48]
    scene = 60 * np.exp(-((np.hypot(rows - 24, columns - 20) - 10) ** 2) / 8) + 100 * edge_is_bright
    line = np.exp(-(np.arange(-6, 7) ** 2) / 6)
    return Convolution(np.outer(line, line) / line.sum() ** 2, scene.shape), scene.ravel()


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
@pytest.mark.parametrize("edge_is_bright", [False, True])
def test_the_closed_form_serves_a_convolution(loss, edge_is_bright, monkeypatch):
    monkeypatch.setattr("sklearn_jointscreen._methods.tuning.MOST_NEAR_FRAME", 1)  # it is small
    (blur, scene), rng = picture(edge_is_bright), np.random.default_rng(0)
    mean = blur @ scene + 1e-9
    y = rng.poisson(mean) if loss == "poisson" else mean + rng.standard_normal(mean.size)
    model = model_of(loss=loss).fit(blur, y)
    others = [model_of(loss=loss, alpha=model.alpha_ * k, criterion=None) for k in (0.1, 10)]
    errors = [
        np.linalg.norm(own.coef_ - scene) for own in (model, *(o.fit(blur, y) for o in others))
    ]
    assert len(model.criterion_) > 20 and errors[0] < 1.5 * min(errors)


def test_a_plain_ridge_says_so_if_the_truth_is_smooth():
    (blur, scene), rng = picture(False), np.random.default_rng(0)
    noise, points = rng.standard_normal(scene.size), 300.0 * (rng.random(scene.size) < 0.02)
    with pytest.warns(ConvergenceWarning, match="Use smoothness"):
        model_of(smoothness=None).fit(blur, blur @ scene + noise)
    coder = JointScreeningCoder(
        (blur @ np.eye(scene.size)[:, :400]).T, l1_ratio=0, criterion="reml"
    )
    assert coder.encode([points[:400] @ coder.dictionary + noise]).converged.all()


def test_a_straight_line_is_at_the_largest_alpha():
    noise = np.linalg.svd(X)[0][:, 20:] @ np.random.default_rng(0).standard_normal(N - 20)
    with pytest.warns(ConvergenceWarning, match="at the largest alpha"):
        model_of(positive=False).fit(X, X @ PLACES + noise)


def test_on_decays_it_follows_the_truth_and_gcv_warns_of_its_spikes():
    t2 = np.geomspace(0.005, 2, 100)
    decays = np.exp(-np.linspace(0.002, 2, 400)[:, None] / t2)
    truth = np.exp(-4 * np.log(t2 / 0.04) ** 2) + 0.6 * np.exp(-4 * np.log(t2 / 0.4) ** 2)
    truth /= truth.sum()
    Y = decays @ truth + 0.002 * np.random.default_rng(0).standard_normal((40, 400))
    coder = JointScreeningCoder(decays.T, smoothness=2, l1_ratio=0, criterion="reml")
    assert np.linalg.norm(coder.transform(Y) - truth, axis=1).max() < 0.4 * np.linalg.norm(truth)
    with pytest.warns(ConvergenceWarning, match="far rougher fit than criterion='reml'"):
        found = coder.set_params(criterion="gcv").encode(Y)
    errors = np.linalg.norm(found.code - truth, axis=1) / np.linalg.norm(truth)
    assert (errors > 1).any() and errors[found.converged].max() < 0.6
    assert found.converged[errors < 0.2].all()


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
def test_a_decay_that_cannot_resolve_its_peaks_gives_a_warning(loss):
    rng, places = np.random.default_rng(0), np.linspace(0, 1, 60)
    truth = np.exp(-(((places[:, None] - [0.33, 0.65]) / 0.06) ** 2) / 2).sum(axis=1)
    shares = []
    for n_echoes, last, total in (32, 0.32, 1e4), (400, 2, 1e7):
        decays = np.exp(-np.linspace(0.01, last, n_echoes) / np.geomspace(0.005, 2, 60)[:, None])
        scaled = total * truth / truth.sum()
        Y = rng.poisson(scaled @ decays, (30, n_echoes)).astype(float)
        coder = JointScreeningCoder(decays, smoothness=2, l1_ratio=0, criterion="reml", loss=loss)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = coder.encode(Y)
        has_warned = any("too little to choose alpha" in str(own.message) for own in caught)
        error = np.median(np.linalg.norm(found.code - scaled, axis=1)) / np.linalg.norm(scaled)
        assert has_warned and error > 0.3 if n_echoes == 32 else error < 0.15
        shares.append(1 - found.converged.mean())
    assert shares[0] > 0.35 and shares[1] < 0.1


def test_a_plain_ridge_is_searched_as_the_identity_is():
    y = signal(4)
    ridge, same = (model_of(smoothness=L, criterion="gcv").fit(X, y) for L in (None, np.eye(P)))
    assert ridge.alpha_ == pytest.approx(same.alpha_) and ridge.route_.smoothing.part == "none"
    assert_allclose(ridge.coef_, same.coef_, atol=1e-3)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (JointScreeningLasso(criterion="reml"), "l1_ratio=1"),
        (model_of(l1_ratio=0.1), "l1_ratio=0.1"),
        (JointScreeningGroupLasso(2, criterion="reml"), "groups"),
    ],
)
def test_any_other_penalty_is_refused(model, cause):
    with pytest.raises(ValueError, match=f"criterion='reml' does not work with {cause}"):
        model.fit(X, signal(0))
