"""Seeded group problems against Clarabel, in which each value of an option meets every other."""

import os

import numpy as np
import oracle
import pytest
from cones import Groups
from pairs import options as pairs
from scipy import sparse

from sklearn_jointscreen import JointScreeningGroupLasso, JointScreeningMultiTaskLasso
from sklearn_jointscreen._core.plan.route import forcing

SEED = int(os.environ.get("PAIRS_SEED", "0"))
LAYOUTS = {"F": np.asfortranarray, "C": np.ascontiguousarray, "sparse": sparse.csr_array}
OPTIONS = {
    "groups": ["single", "fours", "scattered", "all", "2 targets", "5 targets"],
    "atoms": ["unlike", "like", "duplicates and zeros", "scaled"],
    "n": [12, 50],
    "solver": ["auto", "block_descent", "newton_on_scales"],
    "positive": [True, False],
    "share": [0, 1e-13, 1e-4, 0.02, 0.5, 1.01],  # alpha over the largest
    "l1_ratio": [0, 0.3, 1],
    "group_weights": [None, "varied", "zero and infinite"],
    "layout": list(LAYOUTS),
    "dtype": ["float64", "float32"],
    "fit_intercept": [False, True],
    "sample_weight": [False, True],
    "start": ["cold", "warm", "path"],
}


def allowed(case):
    has_weights = case.get("l1_ratio") or case.get("group_weights")
    if has_weights and "targets" in case.get("groups", ""):
        return False
    is_hard = case.get("atoms", "unlike") != "unlike" or 0 < case.get("share", 1) < 0.01
    return not (is_hard and case.get("solver") == "block_descent")


@pytest.mark.parametrize(
    "case", pairs.covering(OPTIONS, allowed, SEED), ids=lambda c: "-".join(map(str, c.values()))
)
def test_every_pair_of_options_reaches_the_optimum(case):
    rng = np.random.default_rng([SEED, *repr(sorted(case.items())).encode()])
    n, p = case["n"], 36
    n_targets = int(case["groups"][0]) if "targets" in case["groups"] else 1
    X = rng.standard_normal((n, p))
    if case["atoms"] == "like":
        X = oracle.coherent(rng.integers(2**31), n, p, 0.05, 4)[0]
    elif case["atoms"] == "scaled":
        X *= 10 ** rng.uniform(-1.5, 1.5, p)
    elif case["atoms"] != "unlike":
        X[:, [1, 20]], X[:, 4:8], X[:, 30] = X[:, [0]], X[:, 8:12], 0
    X = X.astype(case["dtype"])
    Y = X[:, :10] @ rng.normal(1, 1, (10, n_targets))
    Y = (Y + Y.std() * rng.normal(0.2, 0.1, Y.shape)).astype(X.dtype)
    labels = {"fours": np.arange(p) // 4, "all": np.zeros(p, int)}.get(case["groups"], np.arange(p))
    if case["groups"] == "scattered":
        labels = np.unique(rng.integers(12, size=p), return_inverse=True)[1]
    factors = np.ones(labels.max() + 1)
    if case["group_weights"]:
        factors = rng.uniform(0.5, 2, len(factors))
    if case["group_weights"] == "zero and infinite":
        factors[-1], factors[:2] = np.inf, 0
    weights = rng.uniform(0.5, 2, n) * (np.arange(n) > 1) if case["sample_weight"] else None

    own = np.ones(n) if weights is None else weights / weights.mean()
    A, B = X.astype(float), Y.astype(float)
    if case["fit_intercept"]:
        A, B = (v - np.average(v, 0, own) for v in (A, B))
    A, B = (v * np.sqrt(own)[:, None] for v in (A, B))
    strength = case["share"] * np.sqrt(np.bincount(labels, ((A.T @ B) ** 2).sum(axis=1))).max()
    strengths = np.nan_to_num(factors, posinf=0) * strength * (1 - case["l1_ratio"])
    strengths[np.isinf(factors)] = np.inf
    problem = Groups(A, B, labels, strength * case["l1_ratio"], strengths, case["positive"])

    options = {name: case[name] for name in ("positive", "fit_intercept")}
    if n_targets > 1:
        model = JointScreeningMultiTaskLasso(strength / n, **options)
    else:
        options |= {"l1_ratio": case["l1_ratio"], "group_weights": factors}
        model, Y = JointScreeningGroupLasso(labels, strength / n, **options), Y[:, 0]
    if case["start"] == "warm":
        model.set_params(warm_start=True).coef_ = 0.01 * rng.standard_normal((n_targets, p))
    model.set_params(alphas=4 if case["start"] == "path" else None)
    with forcing(**{"group_solver": case["solver"]} if case["solver"] != "auto" else {}):
        model.fit(LAYOUTS[case["layout"]](X), Y, weights)
    problem.check(model.coef_, n * model.dual_gap_, model.screened_)
    if case["fit_intercept"]:
        left = np.average(Y - model.predict(X), 0, own)
        assert np.abs(left).max() <= 1e-3 * np.abs(Y).max()
