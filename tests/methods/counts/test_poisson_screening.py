"""The Poisson loss's ball holds the optimum, and its tests discard no atom that is needed."""

import numpy as np
import pytest
from poisson import Counts, atoms_of, counts_of

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen._methods.counts import run

SCANS = {
    "standard": {},
    "dome": {},
    "sphere": {},
    "subspace": {},
    "runs": {"summary": "runs"},
    "coarse": {"summary": "coarse_copy"},
    "packed": {"scanner": "packed"},
    "sketch": {"scanner": "sketch"},
}


def problem_of(seed, kind="peaks"):
    rng = np.random.default_rng(seed)
    X = atoms_of(kind, rng, 48, 400)
    y = counts_of(X, rng, 10 ** rng.uniform(2, 4)) + rng.poisson(0.3, 48)
    l1 = rng.choice([0, 0.01, 0.3]) * X.sum(axis=0).mean()
    return Counts(X, y, l1, background=0.3, factors=rng.uniform(0.9, 1.1, 400))


def fit(problem, scan, tol, start=None):
    screening = "auto" if SCANS[scan] else scan
    model = JointScreeningLasso(problem.l1 / 48, loss="poisson", screening=screening, tol=tol)
    model.set_params(fit_intercept=False, penalty_weights=problem.factors)
    if start is not None:
        model.set_params(warm_start=True).coef_ = start
    with forcing(**SCANS[scan]):
        return model.fit(problem.X, problem.y, background=0.3)


def wrongly_screened(scan):
    """Count the screened atoms that the optimum needs, and all that are screened.

    Under a huge tol, a fit makes its test at its start, which is optimal for other counts.
    """
    wrong = screened = 0
    for seed in range(12):
        problem = problem_of(seed, ["peaks", "decays", "signatures"][seed % 3])
        exact, noise = fit(problem, "standard", 1e-13), np.random.default_rng(seed).random(48)
        assert problem.gap(exact.coef_) <= 1e-11 * problem.y.sum()
        for size in (0, 1e-7, 1e-5, 1e-3, 1e-1):
            start = fit(problem._replace(y=problem.y * (1 + size * noise)), scan, 1e-10).coef_
            found = fit(problem, scan, 1e3, start).screened_
            wrong, screened = wrong + np.count_nonzero(exact.coef_[found]), screened + found.sum()
    return wrong, screened


@pytest.mark.parametrize("scan", SCANS)
def test_no_needed_atom_is_screened_near_the_optimum_or_far_from_it(scan):
    wrong, screened = wrongly_screened(scan)
    assert wrong == 0 and screened > 4000


@pytest.mark.parametrize("scan", ["standard", "subspace"])
def test_the_check_catches_a_radius_that_is_too_small(scan, monkeypatch):
    monkeypatch.setattr(run, "find_radius", lambda *_: 0.0)
    assert wrongly_screened(scan)[0] > 0


@pytest.mark.parametrize("seed", range(8))
def test_the_ball_holds_the_optimal_ratios(seed):
    rng = np.random.default_rng(seed)
    X, weights = atoms_of("signatures", rng, 12, 20), rng.uniform(0.2, 3, 12)
    problem = Counts(X, counts_of(X, rng, 200), 0.1, background=0.1, weights=weights)
    best, counts, shares = problem.solve(), weights * problem.y, []
    for size in np.geomspace(1e-5, 3e-3, 40):
        w = best * (1 + size * rng.standard_normal(20))
        ratios, optimal = (counts / (X @ own + 0.1) for own in (w, best))
        feasible = ratios / max(1, (ratios @ X / (weights @ X + 0.1)).max())
        radius = run.find_radius(counts, ratios, problem.gap(w))
        shares.append(np.linalg.norm(feasible - optimal) / radius)
    assert 1e-3 < max(shares) <= 1


@pytest.mark.parametrize("scan", ["runs", "subspace"])
def test_joint_tests_clear_most_atoms_of_a_smooth_dictionary(scan):
    rng = np.random.default_rng(0)
    X = atoms_of("peaks", rng, 48, 4000)
    problem = Counts(X, counts_of(X, rng, 2000), 0.3 * X.sum(axis=0).mean(), factors=None)
    assert fit(problem, scan, 1e-8).screening_history_["n_screened_joint"][-1] > 2000
