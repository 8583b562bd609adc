"""A noise level, a number of atoms and the refit, against bisection and brute force."""

from itertools import combinations

import numpy as np
import oracle
import pytest
import qp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._methods import tuning

X, y = oracle.coherent(0, 40, 30)


def rms(X, y, w):
    return np.sqrt(np.mean((y - X @ w) ** 2))


def by_estimator(problem, **options):
    n = len(problem.y)
    alpha = 1 if "noise_level" in options else (problem.l1 + problem.l2) / n
    model = JointScreeningLasso(alpha, fit_intercept=False, tol=1e-8)
    model.set_params(**problem.options(), **options).fit(problem.X, problem.y)
    assert not model.coef_[model.screened_].any()
    assert model.n_screened_ == model.screened_.sum()
    return model.coef_, n * model.dual_gap_, n * model.alpha_


def by_coder(problem, **options):
    alpha = None if "noise_level" in options else problem.l1 + problem.l2
    coder = JointScreeningCoder(problem.X.T, transform_alpha=alpha)
    result = coder.set_params(**problem.options(), **options).fit().encode([problem.y] * 2)
    return result.code[1], result.dual_gap[1], result.alpha[1]


@pytest.mark.parametrize("seed", range(80))
def test_a_noise_level_gives_the_largest_alpha_that_meets_it(seed):
    rng = np.random.default_rng([seed, 2])
    problem = qp.draw(rng)
    while problem.l1 + problem.l2 == 0 or (problem.l2 == 0 and np.ptp(problem.total) == 0):
        problem = qp.draw(rng)
    strength = problem.l1 + problem.l2
    level = rms(problem.X, problem.y, problem.solve()) * 1.001 + 1e-3
    options = {"solver": rng.choice(["auto", "auto", "coordinate_descent"])}
    w, gap, alpha = (by_estimator, by_coder)[seed % 2](problem, noise_level=level, **options)
    assert rms(problem.X, problem.y, w) <= level * (1 + 1e-7)
    assert alpha >= strength or not w.any()
    found = problem._replace(l1=problem.l1 * alpha / strength, l2=problem.l2 * alpha / strength)
    if rms(problem.X, problem.y, w) >= level * (1 - 1e-5):
        found.check(w, gap)
    else:  # no alpha is too large
        larger = by_estimator(found._replace(l1=10 * found.l1, l2=10 * found.l2))[0]
        assert rms(problem.X, problem.y, larger) <= level


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("l1_ratio", [1, 0])
def test_the_noise_level_is_of_the_weighted_residual_with_its_intercept(layout, l1_ratio):
    weights, Y = np.linspace(0.1, 3, 40), np.column_stack([y + 5, 2 * y])
    model = JointScreeningLasso(noise_level=0.4, l1_ratio=l1_ratio).fit(layout(X), Y, weights)
    assert_allclose(np.average((model.predict(X) - Y) ** 2, 0, weights), 0.16, rtol=2e-6)
    assert model.alphas_.shape == (2, 1) and model.coef_path_[1].shape == (30, 1)
    for k, alpha in enumerate(model.alpha_):
        again = JointScreeningLasso(alpha, l1_ratio=l1_ratio).fit(X, Y[:, k], weights)
        assert_allclose(again.coef_, model.coef_[k], atol=1e-6)
        history = model.screening_history_
        assert history["alpha"][history["target"] == k][-1] == alpha


def test_a_path_ends_at_the_alpha_of_the_noise_level():
    alone = JointScreeningLasso(noise_level=0.4).fit(X, y)
    model = JointScreeningLasso(noise_level=0.4, alphas=5).fit(X, y)
    assert model.alphas_[-1] == model.alpha_ == pytest.approx(alone.alpha_)
    assert model.coef_path_.shape == (30, 5)
    assert_allclose(model.coef_, alone.coef_, atol=1e-8)
    with pytest.raises(ValueError, match="alphas cannot go with noise_level for several"):
        model.fit(X, np.column_stack([y, y]))


@pytest.mark.parametrize("fit", [by_estimator, by_coder])
def test_the_two_ends_of_a_noise_level(fit):
    w, _, alpha = fit(qp.Problem(X, y), noise_level=100)
    assert not w.any() and alpha == pytest.approx((X.T @ y).max())
    for level in (0, 1e-3):
        with pytest.warns(ConvergenceWarning, match="noise_level is out of reach"):
            w, _, alpha = fit(qp.Problem(X, y), noise_level=level)
        assert alpha == 0
        assert_allclose(w, nnls(X, y)[0], atol=1e-9)
    exact = X[:, :3] @ [1.0, 2, 3]
    for level in (0, 1e-9):
        assert rms(X, exact, fit(qp.Problem(X, exact), noise_level=level)[0]) <= level + 1e-13
    with pytest.raises(ValueError, match=r"noise_level cannot choose alpha.*sum_to"):
        fit(qp.Problem(X, y, total=(1, 1)), noise_level=1)


@pytest.mark.parametrize("n_atoms", [30, 2000])
def test_each_signal_has_its_own_noise_level_over_what_is_left_of_it(n_atoms):
    X, y = oracle.coherent(1, 40, n_atoms)
    signals, levels = np.tile(y, (12, 1)), np.linspace(0.3, 1, 12)
    signals[::2, :9] = signals[3] = np.nan
    result = JointScreeningCoder(X.T, nan_policy="omit").encode(signals, noise_level=levels)
    levels[3], kept = 0, np.isfinite(signals).sum(axis=1)
    squares = np.nansum((signals - result.code @ X.T) ** 2, axis=1)
    assert_allclose(squares, kept * levels**2, rtol=2e-6)
    assert_allclose(result.residual_norm**2, squares)
    assert_allclose(result.code[4], oracle.exact(X[9:], y[9:], result.alpha[4] / 31), atol=1e-6)


def brute_force(problem, most):
    p = problem.X.shape[1]
    forced = (np.asarray(problem.lower) > 0) | (np.asarray(problem.upper) < 0)
    masks = [np.isin(np.arange(p), chosen) for chosen in combinations(range(p), most)]
    optima = [problem.on(mask).solve() for mask in masks if not (forced & ~mask).any()]
    return min((problem.objective(w) for w in optima if w is not None), default=np.inf)


def check_max_nonzero(seed):
    """Return whether the search found the best support."""
    rng = np.random.default_rng([seed, 3])
    problem, most = qp.draw(rng, [(20, 8), (6, 8)]), int(rng.integers(1, 5))
    fit, best = (by_estimator, by_coder)[seed % 2], brute_force(problem, most)
    if best == np.inf:
        with pytest.raises(ValueError, match=f"max_nonzero={most} is too small"):
            fit(problem, max_nonzero=most)
        return True
    w, gap, _ = fit(problem, max_nonzero=most)
    assert np.count_nonzero(w) <= most
    problem.on(w != 0).check(w, gap)
    return problem.objective(w) <= best + 1e-8 * (problem.y @ problem.y + best)


def test_max_nonzero_is_the_best_where_supports_are_few():
    assert all(map(check_max_nonzero, [*range(65), 188]))  # a few have a zero atom and a range


def test_max_nonzero_is_the_best_on_like_spectra(monkeypatch):
    rng = np.random.default_rng(0)
    X = np.exp(-((np.linspace(0, 1, 50)[:, None] - np.linspace(0, 1, 12)) ** 2) / 0.02)
    X = X @ rng.random((12, 14))
    Y = rng.dirichlet(np.full(14, 0.4), 60) @ X.T + 0.01 * rng.standard_normal((60, 50))
    best = [min(nnls(X[:, some], y)[1] for some in combinations(range(14), 3)) for y in Y]
    coder = JointScreeningCoder(X.T, transform_alpha=0, max_nonzero=3)
    assert_allclose(coder.encode(Y).residual_norm, best)
    monkeypatch.setattr(tuning, "FEW_SUPPORTS", 0)
    assert (coder.encode(Y).residual_norm > 1.001 * np.array(best)).any()


def like_spectra():
    """Return more spectra than the exact search takes, of unequal brightness, and some mixtures."""
    rng = np.random.default_rng(0)
    library = rng.uniform(0.2, 0.8, (400, 1)) + np.cumsum(rng.normal(0, 0.01, (400, 60)), axis=1)
    pixels = rng.dirichlet(np.ones(3), (40, 1)) @ library[rng.integers(400, size=(40, 3))]
    assert len(library) > tuning.FEW_ATOMS
    return library, pixels[:, 0] + 0.003 * rng.standard_normal((40, 60))


@pytest.mark.parametrize("sum_to", [None, (1, 1), (0.2, 0.8)])
@pytest.mark.parametrize("has_weights", [False, True])
@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_single_atom_is_the_best_of_many(sum_to, has_weights, alpha):
    library, pixels = like_spectra()
    weights = np.random.default_rng(1).random(pixels.shape) ** 4 if has_weights else 1 + 0 * pixels
    l1 = l2 = alpha / 2
    products, squares = (weights * pixels) @ library.T, weights @ library.T**2 + l2
    w = np.clip((products - l1) / squares, *(sum_to or (0, np.inf)))
    best = (w * (products - l1) - w**2 * squares / 2).argmax(axis=1)
    options = {"transform_alpha": alpha, "l1_ratio": 0.5, "sum_to": sum_to, "max_nonzero": 1}
    result = JointScreeningCoder(library, **options).encode(
        pixels, sample_weight=weights if has_weights else None
    )
    assert_array_equal(result.code.argmax(axis=1), best)


def test_each_of_two_spectra_has_its_best_partner_under_a_sum():
    library, pixels = like_spectra()
    result = JointScreeningCoder(library, transform_alpha=0, sum_to=1, max_nonzero=2).encode(pixels)
    for y, code, misfit in zip(pixels, result.code, result.residual_norm, strict=True):
        for kept in np.flatnonzero(code):
            moves, rest = np.delete(library, kept, axis=0) - library[kept], y - library[kept]
            shares = np.clip(moves @ rest / (moves**2).sum(axis=1), 0, 1)
            assert misfit == pytest.approx(
                np.linalg.norm(rest - shares[:, None] * moves, axis=1).min()
            )


def test_the_heuristic_is_optimal_on_its_support_and_mostly_the_best(monkeypatch):
    monkeypatch.setattr(tuning, "FEW_SUPPORTS", 0)
    assert sum(map(check_max_nonzero, range(60))) >= 55


@pytest.mark.parametrize("layout", [np.asarray, np.ascontiguousarray, sparse.csc_array])
def test_max_nonzero_finds_a_few_true_atoms_among_many(layout):
    rng = np.random.default_rng(0)
    X, truth = rng.standard_normal((120, 1500)) + 1, np.zeros(1500)
    truth[[5, 700, 1400]] = 1, 2, 3
    y = X @ truth + 4 + 0.1 * rng.standard_normal(120)
    model = JointScreeningLasso(1e-3, max_nonzero=3, refit=True, alphas=3).fit(layout(X), y)
    assert_array_equal(model.coef_ != 0, truth != 0)
    assert_allclose(model.coef_[truth != 0], nnls(*oracle.reduced(X[:, truth != 0], y, True))[0])
    assert_array_equal(model.coef_path_.toarray()[:, -1], model.coef_)
    assert not model.screened_.any()


def test_max_nonzero_cuts_a_very_large_support_and_keeps_what_is_anchored():
    X, y = np.eye(400), np.linspace(1, 2, 400)
    options = {"lower_bounds": 0.5 * X[0], "max_nonzero": 3, "fit_intercept": False}
    assert list(np.flatnonzero(JointScreeningLasso(0, **options).fit(X, y).coef_)) == [0, 398, 399]


def test_max_nonzero_with_caps_that_leave_no_slack():
    rng = np.random.default_rng(0)
    returns = rng.standard_normal((80, 1)) + rng.standard_normal((80, 60))
    options = {"sum_to": 1, "upper_bounds": 0.1, "max_nonzero": 10, "fit_intercept": False}
    index = returns[:, :10].mean(axis=1) + 0.05 * rng.standard_normal(80)
    assert_allclose(JointScreeningLasso(0, **options).fit(returns, index).coef_[:10], 0.1)


def test_max_nonzero_keeps_to_a_signals_weights_and_exclusions():
    X, y = oracle.coherent(3, 20, 8, spread=1, nonzero=6)
    weights, excluded = np.linspace(0, 2, 20), np.arange(8) == nnls(X, y)[0].argmax()
    coder = JointScreeningCoder(X.T, transform_alpha=0.1, max_nonzero=2)
    code = coder.encode([y, y], sample_weight=weights, exclude=excluded).code[0]
    roots = np.sqrt(weights)
    problem = qp.Problem(X * roots[:, None], y * roots, 0.1).on(~excluded)
    assert problem.objective(code) == pytest.approx(brute_force(problem, 2))


@pytest.mark.parametrize("seed", range(40))
def test_a_refit_is_unpenalised_on_the_support(seed):
    problem, fit = qp.draw(np.random.default_rng([seed, 4])), (by_estimator, by_coder)[seed % 2]
    support = fit(problem)[0] != 0
    w, gap, alpha = fit(problem, refit=True)
    problem._replace(l1=0, l2=0).on(support).check(w, gap)
    assert alpha == pytest.approx(problem.l1 + problem.l2)
