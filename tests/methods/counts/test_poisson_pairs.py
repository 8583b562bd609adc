"""Seeded Poisson problems, with options drawn so that each value meets every other."""

import os

import numpy as np
import pytest
from pairs import options as pairs
from poisson import Counts, atoms_of, counts_of
from scipy import sparse

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, joint_lasso_path
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import forcing

SEED = int(os.environ.get("PAIRS_SEED", "0"))
VALUES = {
    "kind": ["signatures", "decays", "peaks", "sparse"],
    "p": [12, 60, 300],  # the last is too many to be held all at once
    "total": [8, 300, 1e7],
    "layout": [np.asfortranarray, np.ascontiguousarray, sparse.csc_array],
    "dtype": [np.float64, np.float32],
    "share": [0, 1e-6, 0.3],  # the penalty over a typical atom's sum
    "l1_ratio": [1, 0.5, 0],
    "factors": [None, "positive", "zero and infinite"],
    "weights": [None, "positive", "some zero"],
    "background": [None, "number", "varying"],
    "screening": ["auto", "standard", "none", "dome", "sphere", "subspace"],
    "step": ["newton_on_hessian", "newton_by_least_squares"],
    "signals": ["one_by_one", "newton_in_lanes"],
    "entry": ["fit", "intercept", "warm", "path", "encode", "exclude", "gaps", "refit"],
}


def cases():
    """Draw cases, and keep those that bring a new pair of values."""
    rng, seen = np.random.default_rng(SEED), set()
    sizes = [len(values) for values in VALUES.values()]
    wanted = (sum(sizes) ** 2 - sum(size**2 for size in sizes)) // 2
    while len(seen) < wanted:
        case = {name: int(rng.integers(len(values))) for name, values in VALUES.items()}
        if new := set(pairs.pairs_in(case)) - seen:
            seen |= new
            yield case


@pytest.mark.parametrize("case", list(cases()), ids=lambda case: "".join(map(str, case.values())))
def test_every_pair_of_options_reaches_the_optimum(case):
    rng = np.random.default_rng(list(case.values()))
    case = {name: VALUES[name][place] for name, place in case.items()}
    n, p, entry = 40, case["p"], case["entry"]
    X = atoms_of(case["kind"], rng, n, p).astype(case["dtype"])
    X[X < 1e-30] = 0
    y = counts_of(X.astype(float), rng, case["total"]).astype(case["dtype"])
    factors = None if case["factors"] is None else rng.uniform(0.5, 2, p)
    weights = None if case["weights"] is None else rng.uniform(0.5, 2, n)
    background = {"number": 0.1, "varying": rng.random(n) * y.mean() * (y != 1)}.get(
        case["background"]
    )
    barred = (rng.random(p) < 0.2) & (entry == "exclude")
    if case["factors"] == "zero and infinite":
        factors[:4] = 0, np.inf, 0, np.inf
    if case["weights"] == "some zero":
        weights[rng.random(n) < 0.3] = 0
    y *= X[:, ~barred & (factors != np.inf)].max(axis=1) > 1e-20  # each count has some atom
    own = np.ones(n) if weights is None else weights
    if entry in ("fit", "intercept", "warm", "path", "refit"):
        own = own / own.mean()
    if entry == "gaps":
        own = own * (rng.random(n) < 0.8)
    strength = case["share"] * float(X.sum(axis=0).mean())
    l1, l2 = strength * case["l1_ratio"], strength * (1 - case["l1_ratio"])
    problem = Counts(X, y, l1, l2, 0 if background is None else background, own)
    problem = problem._replace(factors=1.0 if factors is None else factors).on(~barred)
    shared = {"loss": "poisson", "penalty_weights": factors}
    shared |= {name: case[name] for name in ("l1_ratio", "screening")}
    data = {"sample_weight": weights, "background": background}
    screened = None
    with forcing(last_solver=case["step"], signals=case["signals"]), parts_used() as used:
        if entry == "path":
            alphas = np.array([10, 3, 1]) * strength / n
            _, coefs, gaps = joint_lasso_path(case["layout"](X), y, alphas=alphas, **shared, **data)
            w, gap = coefs[:, -1], n * gaps[-1]
        elif entry in ("encode", "exclude", "gaps"):
            coder = JointScreeningCoder(case["layout"](X).T, nan_policy="omit", **shared).fit()
            signals = np.array([y[::-1] * (y > 0), np.where(own > 0, y, np.nan), 0 * y])
            found = coder.encode(signals, alpha=[1, strength, 0], exclude=barred, **data)
            w, gap = found.code[1], found.dual_gap[1]
            assert found.converged.all() and not found.code[2].any()
        else:
            model = JointScreeningLasso(strength / n, fit_intercept=entry == "intercept", **shared)
            if entry == "warm":
                model.set_params(warm_start=True).coef_ = rng.random(p) * (rng.random(p) < 0.2)
            model.set_params(refit=entry == "refit").fit(case["layout"](X), y, **data)
            w, gap, screened = model.coef_, n * model.dual_gap_, model.screened_
            if entry == "intercept":
                problem, w = problem.with_intercept(), np.append(w, model.intercept_)
            if entry == "refit":
                problem, screened = problem._replace(l1=0, l2=0).on(w > 0), None
    assert case["step"] == "newton_on_hessian" or "NewtonStep" not in used
    problem.check(w, gap, screened)
