"""Turns a case into the arguments of each entry point, and its results into ``Answer``s."""

from typing import Any, NamedTuple

import numpy as np
import oracle
import qp
from outsiders import EveryNth, ShiftedSphere
from scipy import sparse

from pairs.designs import DESIGNS, data_of
from pairs.options import DEFAULTS, OPTIONS
from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
    nnls,
)

MOST_NONZERO, TOL = 4, 1e-8


class Answer(NamedTuple):
    """What is claimed for one signal, with penalties and gaps on the scale of |r|^2 / 2."""

    signal: int
    strength: float
    w: np.ndarray
    gap: float | None = None
    screened: Any = None
    intercept: float | None = None


class Setting:
    """A case on some data. The penalty, the bounds and the sum are feasible and mostly bind."""

    def __init__(self, name, changes):
        self.design, self.case = DESIGNS[name], DEFAULTS | changes
        self.X, self.Y, self.which = data_of(name)
        case, (n, p) = self.case, self.X.shape
        cycle, rows = np.arange(p), np.arange(n)
        self.l1_ratio = {"both": 0.5, "ridge": 0.0}.get(case["penalty"], 1.0)
        top = np.abs(self.X.T @ self.Y[:, 0]).max() or 1
        self.strength = 0 if case["penalty"] == "none" else self.design.share * top
        self.noise_level = 0.3 * np.sqrt(np.mean(self.Y[:, 0] ** 2))
        self.sample_weight = (1 + rows % 3) * (rows != 2) / 2 if case["sample_weight"] else None
        self.missing = (rows == 1) & case["missing"]
        self.excluded = (cycle % 5 == 3) & case["exclude"]
        self.penalty_weights = {
            "varied": 0.5 + cycle % 4 / 2,
            "zero and infinite": np.select([cycle == 1, cycle % 7 == 2], [0, np.inf], 1),
        }.get(case["penalty_weights"])
        self.lower, self.upper = {
            "cap": (None, 0.5),
            "both signs": (-0.25, 1.0 + cycle % 2),
            "away from zero": (
                np.where(cycle == 0, 0.125, 0 if case["positive"] else -np.inf),
                None,
            ),
        }.get(case["bounds"], (None, None))
        self.sum_to = {"fixed": 1.5, "range": (0.5, 1.0)}.get(case["sum_to"])

    def matrix(self):
        X = self.X.astype(self.case["dtype"], "C" if self.case["layout"] == "C" else "F")
        if self.design.wrap is not None:
            return self.design.wrap(X)
        return sparse.csc_array(X) if self.case["layout"] == "sparse" else X

    def targets(self):
        Y = self.Y[:, self.which].astype(self.case["dtype"])
        return Y[:, 0] if len(self.which) == 1 else Y

    @property
    def iterates(self):
        """Whether the rounds are cut short, because the case could take very many."""
        case = self.case
        only_nears = case["solver"] in ("fista", "coordinate_descent") or not case["working_set"]
        return only_nears or (self.design.is_large and case["penalty"] != "l1")

    def solver_options(self):
        """Return the arguments that every entry point but ``nnls`` has."""
        case, vectors = self.case, np.ones((2, len(self.X))) + np.eye(2, len(self.X))
        fitters = {"array": vectors, "plug-in": EveryNth(1 + self.X.shape[1] // 8)}
        passed_on = "screening", "n_regions", "solver", "working_set", "n_jobs"
        options = {name: case[name] for name in passed_on} | {
            "safe_region": ShiftedSphere()
            if case["safe_region"] == "plug-in"
            else case["safe_region"],
            "test_vectors": fitters.get(case["test_vectors"], case["test_vectors"]),
            "l1_ratio": self.l1_ratio,
            "penalty_weights": self.penalty_weights,
            "lower_bounds": self.lower,
            "upper_bounds": self.upper,
            "sum_to": self.sum_to,
            "tol": TOL,
        }
        return options

    @property
    def max_iter(self):
        return 1000 if not self.iterates else 3 if self.design.is_large else 25

    def sparsity_options(self):
        values = {"noise_level": self.noise_level, "max_nonzero": MOST_NONZERO, "refit": True}
        return {name: value for name, value in values.items() if name == self.case["sparsity"]}

    def regression_options(self):
        precompute = self.case["precompute"]
        if precompute == "given":
            A = self.reduced(0)[0]
            precompute = A.T @ A
        return self.solver_options() | {
            "positive": self.case["positive"],
            "fit_intercept": self.case["fit_intercept"],
            "precompute": precompute,
            "max_iter": self.max_iter,
        }

    def start(self):
        """Return a poor start, which breaks the signs and the bounds."""
        start = np.zeros((len(self.which), self.X.shape[1]))
        start[:, :5] = [3, -1, 0.3, 0, 0.1]
        return start

    def reduced(self, signal):
        return oracle.reduced(self.X, self.Y[:, signal], self.case["fit_intercept"], self.weights)

    @property
    def weights(self):
        """Those of the samples, with a mean of 1. Missing samples have none."""
        weights = (1.0 if self.sample_weight is None else self.sample_weight) * ~self.missing
        return weights / weights.mean()

    def problem(self, signal, strength):
        lower = self.lower if self.lower is not None else 0 if self.case["positive"] else -np.inf
        total = (-np.inf, np.inf) if self.sum_to is None else tuple(np.resize(self.sum_to, 2))
        problem = qp.Problem(
            *self.reduced(signal),
            strength * self.l1_ratio,
            strength * (1 - self.l1_ratio),
            lower,
            np.inf if self.upper is None else self.upper,
            total,
            1.0 if self.penalty_weights is None else self.penalty_weights,
        )
        return problem.on(~self.excluded)


def _of_a_regressor(setting, model):
    n, count = len(setting.X), len(setting.which)
    columns = (
        setting.which,
        n * np.broadcast_to(model.alpha_, count),
        np.atleast_2d(model.coef_),
        n * np.atleast_1d(model.dual_gap_),
        np.atleast_2d(model.screened_),
        np.broadcast_to(model.intercept_, count),
    )
    return [Answer(*row) for row in zip(*columns, strict=True)]


def through_lasso(setting):
    alpha, case = setting.strength / len(setting.X), setting.case
    model = JointScreeningLasso(
        1 if case["sparsity"] == "noise_level" else alpha,
        alphas=[3 * alpha + 1e-3] if case["path"] else None,
        warm_start=case["warm_start"],
        **setting.regression_options() | setting.sparsity_options(),
    )
    model.coef_ = setting.start()
    model.fit(setting.matrix(), setting.targets(), setting.sample_weight)
    return _of_a_regressor(setting, model)


def through_cv(setting):
    alphas = np.array([3, 1]) * setting.strength / len(setting.X)
    model = JointScreeningLassoCV(alphas=alphas, cv=2, **setting.regression_options())
    model.fit(setting.matrix(), setting.targets(), setting.sample_weight)
    assert np.isfinite(model.mse_path_).all()
    return _of_a_regressor(setting, model)


def through_path(setting):
    n, case = len(setting.X), setting.case
    alphas, coefs, gaps = joint_lasso_path(
        setting.matrix(),
        setting.targets(),
        alphas=np.array([3, 1]) * setting.strength / n,
        sample_weight=setting.sample_weight,
        coef_init=setting.start() if case["warm_start"] else None,
        sparse_output=case["sparse_output"],
        **setting.regression_options(),
    )
    coefs = [coefs] if len(setting.which) == 1 else coefs
    paths = [path.toarray() if case["sparse_output"] else path for path in coefs]
    return [
        Answer(signal, n * alphas[step], path[:, step], n * gap[step])
        for signal, path, gap in zip(setting.which, paths, np.atleast_2d(gaps), strict=True)
        for step in range(2)
    ]


def _coder(setting):
    """Return a coder, its signals, and the mean weight of a sample, which it does not rescale."""
    case, signals = setting.case, np.atleast_2d(setting.targets().T).copy()
    signals[:, setting.missing] = np.nan
    given = 1.0 if setting.sample_weight is None else setting.sample_weight
    scale = np.mean(given * ~setting.missing)
    coder = JointScreeningCoder(
        setting.matrix().T,
        transform_alpha=None if case["sparsity"] == "noise_level" else setting.strength * scale,
        positive_code=case["positive"],
        transform_max_iter=setting.max_iter,
        nan_policy="omit" if case["missing"] else "raise",
        sparse_output=case["sparse_output"],
        split_sign=case["split_sign"],
        **setting.solver_options() | setting.sparsity_options(),
    )
    return coder.fit() if case["fitted"] else coder, signals, scale


def _plain_codes(setting, codes):
    codes = codes.toarray() if setting.case["sparse_output"] else codes
    return np.subtract(*np.hsplit(codes, 2)) if setting.case["split_sign"] else codes


def through_encode(setting):
    coder, signals, scale = _coder(setting)
    exclude = setting.excluded if setting.case["exclude"] else None
    result = coder.encode(signals, sample_weight=setting.sample_weight, exclude=exclude)
    codes = _plain_codes(setting, result.code)
    assert (result.n_screened <= (codes == 0).sum(axis=1)).all()
    columns = setting.which, result.alpha / scale, codes, result.dual_gap / scale
    return [Answer(*row) for row in zip(*columns, strict=True)]


def through_transform(setting):
    coder, signals, scale = _coder(setting)
    strengths = np.full(len(signals), setting.strength)
    if setting.case["sparsity"] == "noise_level":  # which `transform` does not report
        strengths = coder.encode(signals).alpha / scale
    codes = _plain_codes(setting, coder.transform(signals))
    return [Answer(*row) for row in zip(setting.which, strengths, codes, strict=True)]


def through_nnls(setting):
    x, rnorm = nnls(setting.matrix(), setting.targets())
    x = x.reshape(len(x), -1)
    residuals = setting.Y[:, setting.which] - setting.X @ x
    np.testing.assert_allclose(rnorm, np.linalg.norm(residuals, axis=0), atol=1e-10)
    return [Answer(signal, 0, w) for signal, w in zip(setting.which, x.T, strict=True)]


def _without(*names):
    return {name: values for name, values in OPTIONS.items() if name not in names}


_OF_CODERS = "missing", "exclude", "fitted", "split_sign"
_OF_REGRESSORS = "precompute", "fit_intercept", "warm_start", "path"
#: For each entry point, how to call it and which options it has.
ENTRIES = {
    "lasso": (through_lasso, _without(*_OF_CODERS, "sparse_output")),
    "path": (through_path, _without(*_OF_CODERS, "sparsity", "path")),
    "cv": (through_cv, _without(*_OF_CODERS, "sparsity", "path", "warm_start", "sparse_output")),
    "encode": (through_encode, _without(*_OF_REGRESSORS)),
    "transform": (through_transform, _without(*_OF_REGRESSORS, "sample_weight", "exclude")),
    "nnls": (through_nnls, {name: OPTIONS[name] for name in ("dtype", "layout")}),
}


def is_allowed(name, changes):
    """Say whether some values can go together: the manual refuses a few, and memory others."""
    design, case = DESIGNS[name], DEFAULTS | changes
    if case["sparsity"] == "noise_level":
        if case["path"] and design.n_signals > 1:
            return False
        # Under a fixed sum the l1 penalty may be constant, and then no alpha changes the fit.
        needs_l1 = case["penalty"] in ("l1", "none") and "penalty" in changes
        if case["sum_to"] == "fixed" and needs_l1:
            return False
    if design.wrap is None:
        holds_all = not case["working_set"] or case["penalty"] == "ridge"
        whole_gram = case["precompute"] == "given" or (case["precompute"] and holds_all)
        return not (whole_gram and data_of(name)[0].shape[1] > 1000)
    needs_entries = (
        case["precompute"]
        or case["screening"] in ("subspace", "dome", "sphere")
        or (case["test_vectors"], case["n_regions"]) != ("auto", "auto")
    )
    needs_columns = case["solver"] == "coordinate_descent" or case["sparsity"] == "max_nonzero"
    needs_norms = case["screening"] == "standard" or case["safe_region"] != "auto"
    return not (
        needs_entries
        or case["layout"] == "sparse"
        or (needs_columns and name != "convolution")
        or (needs_norms and name.endswith("operator"))
    )
