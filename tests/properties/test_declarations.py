"""Each method does all that it declares, through each entry point, and refuses all else."""

import os
import re
import warnings

import declared
import numpy as np
import pytest
from cones import Groups
from declared import ENTRIES, KINDS, arguments_of, serves, with_the_data
from pairs import options as pairs
from poisson import Counts
from qp import Problem
from scipy import sparse
from smoothing import differences

from sklearn_jointscreen._api.arguments import DEFAULTS
from sklearn_jointscreen._api.entry import Entry
from sklearn_jointscreen._methods.method import Method

SEED = int(os.environ.get("PAIRS_SEED", "0"))
N, P = 40, 12
RNG = np.random.default_rng(0)
X = RNG.random((N, P)) ** 3
Y = RNG.poisson(X[:, [0, 1, 2, 7]] @ RNG.uniform(10, 30, (4, 2)) + 2).astype(float)
LABELS = np.arange(P) // 3
#: For every argument, a value that is not its default.
VALUES = {
    "loss": "poisson",
    "alpha": 0.02,
    "transform_alpha": 0.5,
    "l1_ratio": 0.25,
    "l1_ratios": [0.25, 0.75],
    "fit_intercept": True,
    "smoothness": 2,
    "groups": LABELS,
    "group_weights": np.array([0, 1, 2, np.inf]),
    "penalty_weights": np.linspace(0.5, 2, P),
    "sample_weight": np.arange(N) % 4 / 2,
    "background": 0.5,
    "nan_policy": "omit",
    "positive": False,
    "lower_bounds": -0.5,
    "upper_bounds": 40.0,
    "sum_to": (0, 70),
    "exclude": np.isin(np.arange(P), [1, 5]),
    "alphas": [0.5, 0.05],
    "eps": 0.05,
    "noise_level": 9.0,
    "criterion": "gcv",
    "max_nonzero": 3,
    "refit": True,
    "cv": 2,
    "rule": "1se",
    "tol": 1e-9,
    "max_iter": 500,
    "warm_start": True,
    "coef_init": np.ones((2, P)),
    "precompute": True,
    "screening": "dome",
    "safe_region": "gap",
    "test_vectors": "min_dome",
    "n_regions": 3,
    "solver": "active_set",
    "working_set": False,
    "random_state": 1,
    "n_jobs": 2,
    "verbose": 1,
    "sparse_output": True,
    "split_sign": True,
    "return_n_iter": True,
    "copy_X": False,
    "selection": "random",
    "Xy": X.T @ Y,
    "check_input": False,
    "transform_algorithm": "lasso_lars",
    "transform_n_nonzero_coefs": 2,
}
ROUTES = [(e, k) for e in ENTRIES for k in KINDS if serves(ENTRIES[e], KINDS[k])]


def solve(entry_name, given):
    """Return the last target's w and intercept, and its gap and strength beside |r|^2 / 2."""
    entry = ENTRIES[entry_name]
    data = {name: value for name, value in given.items() if name in with_the_data(entry)}
    own = {entry.names[name]: value for name, value in given.items() if name not in data}
    if entry_name == "path":
        alphas, coefs, gaps, *_ = entry.call(X, Y, **{"alphas": 3} | own)
        w = sparse.csr_array(coefs[-1]).toarray()[:, -1]
        return w, None, N * gaps[-1, -1], N * alphas[-1]
    if entry_name == "Coder":
        signals = np.where((np.arange(N) == 3) & ("nan_policy" in given), np.nan, Y.T)
        found = entry.call(X.T, **own).fit().encode(signals, **data)
        w = sparse.csr_array(found.code).toarray()[-1]
        w = w[:P] - w[P:] if "split_sign" in given else w
        return w, 0.0, found.dual_gap[-1], found.alpha[-1]
    if entry_name == "CV":
        own = {"alphas": 3} | own
    model = entry.call(**{"fit_intercept": False} | own)
    has_one_target = entry_name == "CV" or {"noise_level", "criterion"} & given.keys()
    model.coef_ = np.ones((2 - bool(has_one_target), P))  # for a warm start
    model.fit(X, Y[:, -1] if has_one_target else Y, **data)
    given["l1_ratio"] = getattr(model, "l1_ratio_", given.get("l1_ratio"))
    last = (np.ravel(value)[-1] for value in (model.intercept_, model.dual_gap_, model.alpha_))
    intercept, gap, alpha = last
    w = model.coef_ if entry_name == "MultiTask" else np.atleast_2d(model.coef_)[-1]
    return w, intercept, N * gap, N * alpha


#: Some arguments have a second value, which takes a way of its own.
OTHER_VALUES = {"max_nonzero": "bic", "criterion": "reml"}


def judge(entry_name, kind_name, given):
    """Hold the answer against Clarabel's, for a problem that is written out here."""
    w, intercept, gap, strength = solve(entry_name, given)
    weights = given.get("sample_weight", np.ones(N))
    if entry_name == "Coder":
        weights = weights * ((np.arange(N) != 3) | ("nan_policy" not in given))
    else:
        weights = weights / weights.mean()
    is_usable, factors = ~given.get("exclude", np.zeros(P, bool)), given.get("penalty_weights", 1)
    if {"max_nonzero", "refit"} & given.keys():
        assert np.count_nonzero(w) <= (3 if given.get("max_nonzero") == 3 else P)
        is_usable, strength = is_usable & (w != 0), strength * ("refit" not in given)
    if (ratio := given.get("l1_ratio")) is None:
        ratio = 0 if entry_name in ("Group", "MultiTask") else 1
    l1, l2 = strength * ratio, strength * (1 - ratio)
    rows = np.sqrt(l2 * factors) * (differences(P, 2) if "smoothness" in given else np.eye(P))
    if "loss" in given:
        background = given.get("background", 0)
        problem = Counts(X, Y[:, -1], l1, 0, background, weights, factors, rows).on(is_usable)
        if "fit_intercept" in given:
            problem = problem.with_intercept()._replace(rows=np.pad(rows, ((0, 0), (0, 1))))
            w = np.append(w, intercept)
        assert 0 <= gap <= 1e-4 * problem.null_deviance()
        assert problem.objective(w) - problem.objective(problem.solve()) <= gap + 1e-8
        return
    A, B = (
        (v - np.average(v, 0, weights) * ("fit_intercept" in given)) * np.sqrt(weights)[:, None]
        for v in (X, Y)
    )
    if "noise_level" in given and not {"max_nonzero", "refit"} & given.keys():
        assert np.sum((B[:, -1] - A @ w) ** 2) / weights.sum() == pytest.approx(81, rel=1e-4)
    is_positive, nothing = "positive" not in given, np.zeros(P, bool)
    if kind_name == "shared atoms":
        Groups(A, B, np.arange(P), 0, np.full(P, l2), is_positive).check(w, gap, nothing)
    elif kind_name == "groups":
        strengths = np.append(l2 * given.get("group_weights", np.ones(4)), np.inf)
        labels = np.where(is_usable, LABELS, 4)
        problem = Groups(A, B[:, -1:], labels, l1, strengths[: labels.max() + 1], is_positive)
        problem.check(w, gap, nothing)
    else:
        lower = given.get("lower_bounds", 0 if is_positive else -np.inf)
        limits = lower, given.get("upper_bounds", np.inf), given.get("sum_to", (-np.inf, np.inf))
        stacked = np.vstack([A, rows]), np.append(B[:, -1], np.zeros(len(rows)))
        Problem(*stacked, l1, 0, *limits, factors).on(is_usable).check(w, gap, tol=1e-6)


def asking_for(entry_name, kind_name):
    """Return the arguments that choose a method."""
    given = {name: VALUES[name] for name in KINDS[kind_name].asked_by}
    if {"smoothness", "groups"} & given.keys() and entry_name != "Group":
        given["l1_ratios" if entry_name == "CV" else "l1_ratio"] = 0.5
    return given


def can_go_together(entry_name, kind_name, case):
    chosen = {name for name, is_set in case.items() if is_set}
    if entry_name == "path" and "Poisson" in kind_name and "fit_intercept" in chosen:
        return False
    return len(chosen & {"alpha", "transform_alpha", "noise_level", "criterion"}) < 2


@pytest.mark.parametrize(("entry_name", "kind_name"), ROUTES)
def test_every_pair_of_supported_arguments_reaches_the_optimum(entry_name, kind_name):
    kind = KINDS[kind_name]
    names = arguments_of(ENTRIES[entry_name]) & kind.method.declaration.arguments
    options = {name: [False, True] for name in sorted(names - set(kind.asked_by))}
    for name in options.keys() & OTHER_VALUES.keys() - (
        {"criterion"} if kind_name == "groups" else set()
    ):
        options[name].append("other")
    cases = pairs.covering(options, lambda c: can_go_together(entry_name, kind_name, c), SEED)
    for case in cases:
        given = {name: VALUES[name] for name, is_set in case.items() if is_set}
        given |= {name: OTHER_VALUES[name] for name in case if case[name] == "other"}
        if given.get("criterion") == "reml":
            given["l1_ratio"] = 0
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The criterion")
            warnings.filterwarnings("ignore", "transform_n_nonzero_coefs has no effect")
            try:
                judge(entry_name, kind_name, asking_for(entry_name, kind_name) | given)
            except Exception as error:
                raise AssertionError(f"with {sorted(given)}") from error


@pytest.mark.parametrize(("entry_name", "kind_name"), ROUTES)
def test_every_other_argument_is_refused_in_one_wording(entry_name, kind_name):
    entry, declaration = ENTRIES[entry_name], KINDS[kind_name].method.declaration
    others = arguments_of(entry) - declaration.arguments
    # These would ask for another method, unless the groups have settled that.
    others -= set() if kind_name == "groups" else {"loss", "smoothness", "groups"}
    for name in others:
        wording = (
            f"{entry.names.get(name, name)} does not work with {declaration.name}. Leave it at "
        )
        with pytest.raises(ValueError, match=re.escape(f"{wording}{DEFAULTS[name]!r}.")):
            solve(entry_name, asking_for(entry_name, kind_name) | {name: VALUES[name]})
    assert bool(others) == (entry.method is None)


def test_the_lists_here_are_whole():
    def subclasses(kind):
        return {sub for own in kind.__subclasses__() for sub in {own} | subclasses(own)}

    assert {type(kind.method) for kind in KINDS.values()} == subclasses(Method)
    supported = set().union(*(kind.method.declaration.arguments for kind in KINDS.values()))
    assert VALUES.keys() == DEFAULTS.keys() == supported


def test_an_entry_point_cannot_have_an_argument_that_nothing_checks():
    def new_path(X, y, alpha=1.0, sharpness=0): ...

    with pytest.raises(TypeError, match="new_path has sharpness"):
        Entry(new_path)


@pytest.mark.skipif(not declared.PAGE.exists(), reason="the tests were copied without the manual")
def test_the_manuals_table_is_that_of_the_declarations():
    """``python tests/declared.py`` rewrites it."""
    assert declared.PAGE.read_text("utf-8") == declared.page_with_table()
