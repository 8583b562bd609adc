"""What the regressors share: their inputs, their fitted attributes and prediction."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_jointscreen._api import validation
from sklearn_jointscreen._api.grid import penalties
from sklearn_jointscreen._api.labels import (
    in_fitted_order,
    in_order,
    labels_of,
    order_of,
    remember_labels,
)
from sklearn_jointscreen._api.penalty import check_penalty
from sklearn_jointscreen._api.regression import Regression, reduce_regression
from sklearn_jointscreen._api.samples import as_samples
from sklearn_jointscreen._api.sources import as_source, source_for
from sklearn_jointscreen._api.stored import VersionedEstimator
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._atoms.source import External, Source
from sklearn_jointscreen._checks import check_choice, check_flag
from sklearn_jointscreen._inner.compiled import SOLVERS
from sklearn_jointscreen._penalty.constraints import Constraints
from sklearn_jointscreen._plan.options import BY_ALPHA, Options, Sparsity, check_options
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._plan.preparation import (
    choose_summary,
    make_plan,
    may_summarise,
    threads_for,
)
from sklearn_jointscreen._plan.route import Route
from sklearn_jointscreen._plan.task import Statistics, Task
from sklearn_jointscreen._run.batch import Batch
from sklearn_jointscreen._run.run import solve
from sklearn_jointscreen._run.solutions import Solutions, sparse_class
from sklearn_jointscreen._search.build import Grouping


class Inputs(NamedTuple):
    """The checked data and options of a regression."""

    X: Any
    y: NDArray[Any]
    sample_weight: Floats | None
    penalty_weights: Floats | None
    fit_intercept: bool
    signed: bool
    constraints: Constraints | None
    precompute: Any
    options: Options
    unchecked: bool  # y may not be finite, which the solver will notice

    def reduce(self, n_steps: int = 1, l1: float | None = None) -> Regression:
        """Read X once, and prepare in that pass for a few targets at so many alphas.

        ``l1`` is ``alpha * l1_ratio`` at the last of them, if that is known.
        """
        options, n_targets = self.options, self.y.size // len(self.y)
        has_sum = self.constraints is not None and self.constraints.has_sum
        scanned = may_summarise(options, n_targets, self.precompute, has_sum)
        shared = n_targets == 1 and not isinstance(self.X, Source)
        plain = n_targets == 1 and self.penalty_weights is None
        l1 = l1 * len(self.y) if l1 is not None and (plain or l1 == 0) else None
        summariser = partial(choose_summary, options=options, n_steps=n_steps, l1=l1)
        return reduce_regression(
            self.X,
            self.y.reshape(len(self.y), -1),
            self.sample_weight,
            fit_intercept=self.fit_intercept,
            penalty_weights=self.penalty_weights,
            positive=not self.signed,
            constraints=self.constraints,
            summariser=summariser if scanned else None,
            n_threads=threads_for(self.X.size, options.n_jobs) if shared else 1,
        )

    def plan(
        self,
        regression: Regression,
        n_steps: int,
        grouping: Grouping | None = None,
        has_l1: bool = True,
    ) -> Plan:
        return make_plan(
            regression.dictionary,
            self.options,
            n_signals=len(regression.signals),
            n_steps=n_steps,
            precompute=self.precompute,
            grouping=grouping,
            summary=regression.summary,
            has_l1=has_l1,
        )

    def follow(
        self,
        regression: Regression,
        plan: Plan,
        alphas: Floats,
        l1_ratio: float,
        *,
        stats: Statistics = "none",
        starts: Floats | None = None,
        sparsity: Sparsity = BY_ALPHA,
        noise_level: float | None = None,
    ) -> tuple[Solutions, Route]:
        """Solve for every target at every alpha, or at the one that meets a noise level."""
        l1, l2 = penalties(alphas, l1_ratio, self.X.shape[0])
        means = regression.X_offset if self.fit_intercept else None
        task = Task(l1, l2, self.options, self.X.dtype, stats, sparsity=sparsity, atom_means=means)
        levels = np.full(len(regression.signals), noise_level, float) if sparsity.by_noise else None
        batch = Batch(
            regression.signals,
            regression.products,
            starts,
            noise_levels=levels,
            means=regression.y_offset,
        )
        return solve(plan, task, batch, check=self.check_targets)

    def check_targets(self) -> None:
        if self.unchecked:
            validation.check_targets(self.y, self.X)


def check_inputs(
    params: Mapping[str, Any],
    X: Any,
    y: Any,
    sample_weight: Any,
    one_alpha: bool = False,
    in_memory: bool = False,
) -> Inputs:
    """X becomes a ``Source`` if it is an operator or a Dask array, unless ``in_memory``."""
    options = check_options(params)
    check_flag("copy_X", params["copy_X"])
    check_choice("selection", params["selection"], ("cyclic", "random"))
    precompute = params["precompute"]
    if precompute is None or isinstance(precompute, str):
        check_choice("precompute", precompute, ("auto",), "True, False or a Gram matrix")
    labels = labels_of(X)
    if labels_of(precompute) is not None:
        rows = order_of("precompute", labels_of(precompute, 0), labels)
        precompute = np.asarray(in_order("precompute", precompute, labels))
        precompute = precompute if rows is None else precompute[rows]
    X, y, sample_weight = as_samples(X, y, sample_weight)
    source = None if in_memory else source_for(X, options, precompute, params.get("max_nonzero"))
    X = source or validation.as_columns(validation.check_matrix(X))
    if isinstance(source, External):  # it need not bear threads, and Dask has its own
        options = replace(options, n_jobs=1)
    positive = check_flag("positive", params["positive"])
    weights, signed, constraints = check_penalty(params, positive, labels, X.shape[1])
    # Very many targets may cost less to solve than to check, if nothing else has to read them.
    unchecked = type(y) is np.ndarray and y.ndim == 2 and y.shape[1] > 1 and sample_weight is None
    unchecked = unchecked and params["fit_intercept"] is False and one_alpha
    return Inputs(
        X=X,
        y=validation.check_targets(y, X, unchecked),
        sample_weight=validation.check_sample_weight(sample_weight, X.shape[0]),
        penalty_weights=weights,
        fit_intercept=check_flag("fit_intercept", params["fit_intercept"]),
        signed=signed,
        constraints=constraints,
        precompute=precompute,
        options=options,
        unchecked=unchecked,
    )


class LinearRegressor(RegressorMixin, VersionedEstimator):
    coef_: NDArray[Any]
    intercept_: Any

    def _store(
        self,
        X: Any,
        inputs: Inputs,
        regression: Regression,
        plan: Plan,
        alphas: Floats,
        solutions: Solutions,
        route: Route,
    ) -> None:
        """Set the fitted attributes; ``X`` is as the user gave it, with its names."""
        n_samples, n_features = inputs.X.shape
        dtype = inputs.X.dtype
        coef = solutions.last_step().dense(n_features, dtype)
        if inputs.fit_intercept:
            intercepts = regression.y_offset - coef @ regression.X_offset
            if not np.abs(intercepts).max() <= float(np.finfo(dtype).max):
                raise ValueError(f"The intercept is too large for {dtype}. Centre or rescale X.")
        remember_labels(self, None if isinstance(inputs.X, Source) else X)
        self.n_features_in_ = n_features
        targets = 0 if len(coef) == 1 else slice(None)
        self.coef_ = coef[targets]
        self.intercept_ = 0.0
        gaps = solutions.gaps[:, -1] / n_samples
        if inputs.fit_intercept:
            stored = intercepts.astype(dtype)
            self.intercept_ = stored[0] if inputs.y.ndim == 1 else stored
            gaps += (stored - intercepts) ** 2 / 2
        self.dual_gap_ = gaps[targets]
        self.n_iter_ = solutions.n_iter[targets, -1].tolist()
        self.screened_ = solutions.screened[targets]
        self.n_screened_ = solutions.n_screened[0].item() if targets == 0 else solutions.n_screened
        self.n_passes_ = float(solutions.n_passes.sum())
        self.screening_history_ = _history(solutions, alphas, n_samples)
        self.test_vectors_ = None if plan.index is None else plan.index["test_vectors"]
        self.labels_ = None if plan.index is None else plan.index["labels"]
        self.route_, self.screening_ = route, plan.screening
        self.solver_ = inputs.options.solver
        if self.solver_ == "auto":
            self.solver_ = SOLVERS[
                solutions.solvers[0] if targets == 0 else np.bincount(solutions.solvers).argmax()
            ]

    @property
    def sparse_coef_(self) -> Any:
        """``coef_`` as a CSR matrix with a row for each target."""
        return sparse_class("csr")(np.atleast_2d(self.coef_))

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict with the linear model.

        Parameters
        ----------
        X : {array-like, sparse matrix, LinearOperator} of shape (n_samples, n_features)
            The samples. A Dask array is multiplied on its workers.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        check_is_fitted(self)
        if (source := as_source(X)) is not None:
            if source.shape[1] != self.n_features_in_:
                raise ValueError(
                    f"X has {source.shape[1]} features, but {type(self).__name__} is expecting "
                    f"{self.n_features_in_} features as input."
                )
            columns = source.predict(np.atleast_2d(self.coef_).T)
            return (columns[:, 0] if self.coef_.ndim == 1 else columns) + self.intercept_
        validation.check_structure(X, "X")
        X = in_fitted_order(self, X)
        X = validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=False)
        return X @ self.coef_.T + self.intercept_

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination of the prediction.

        Parameters
        ----------
        X : {array-like, sparse matrix, LinearOperator} of shape (n_samples, n_features)
            The samples.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets, in any form that :meth:`fit` takes.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the samples.

        Returns
        -------
        score : float
            R², which is at most 1.
        """
        return super().score(*as_samples(X, y, sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _history(solutions: Solutions, alphas: Floats, n_samples: int) -> dict[str, NDArray[Any]]:
    tests, (n_signals, n_atoms) = solutions.tests, solutions.screened.shape
    columns: Any = [*tests[:, :7].T.astype(np.intp), tests[:, 7], tests[:, 8]]
    if n_signals > 1:  # one that was solved on a Gram matrix has had one round, and no row yet
        has_rows = np.zeros(n_signals, bool)
        has_rows[columns[0]] = True
        own = np.flatnonzero(~has_rows)
        step, number, joint, products = np.repeat([[0], [1], [0], [n_atoms]], len(own), axis=1)
        more = [own, step, number, joint, solutions.n_screened[own], products]
        more += [solutions.counts[own], solutions.gaps[:, 0][own], solutions.scales[own]]
        order = np.argsort(np.append(columns[0], own), kind="stable") if len(tests) else None
        pairs = zip(columns, more, strict=True)
        columns = more if order is None else [np.append(*pair)[order] for pair in pairs]
    target, step, iteration, joint, screened, products, nonzero, gaps, scales = columns
    return {
        "target": target,
        "alpha": alphas[step] * scales,
        "iteration": iteration,
        "dual_gap": gaps / n_samples,
        "n_screened_joint": joint,
        "n_screened": screened,
        "n_inner_products": products,
        "n_nonzero": nonzero,
    }
