"""What the regressors share: their fitted attributes and prediction."""

from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_jointscreen._api import validation
from sklearn_jointscreen._api.counts import is_poisson
from sklearn_jointscreen._api.inputs import Inputs
from sklearn_jointscreen._api.labels import in_fitted_order, remember_labels
from sklearn_jointscreen._api.samples import as_samples, check_background
from sklearn_jointscreen._api.sources import as_source
from sklearn_jointscreen._api.stored import VersionedEstimator
from sklearn_jointscreen._checks import real_array
from sklearn_jointscreen._containers import opened
from sklearn_jointscreen._core.atoms.source import Source
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.regression import Regression
from sklearn_jointscreen._core.run.solutions import FINISHERS, Solutions, sparse_class
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen._warnings import warn_user


class LinearRegressor(RegressorMixin, VersionedEstimator):
    coef_: NDArray[Any]
    intercept_: Any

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
        validation.check_structure(X := opened(in_fitted_order(self, X)), "X")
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


class RegressorWithLoss(LinearRegressor):
    """A regressor that has a ``loss``, and so may be given the background of counts."""

    loss: str
    # A background that reaches a router can only be meant for these two methods.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"background": True}
    __metadata_request__score: ClassVar[dict[str, Any]] = {"background": True}

    def _store(
        self,
        X: Any,
        inputs: Inputs,
        regression: Regression,
        plan: Plan,
        alphas: Floats,
        solutions: Solutions,
        route: Route,
    ) -> Solutions:
        """Set the fitted attributes, and return the solutions without their intercepts.

        ``X`` is as the user gave it, with its names.
        """
        solutions, intercepts = inputs.split(regression, solutions)
        n_samples, n_features = inputs.X.shape
        dtype = inputs.X.dtype
        coef = solutions.last_step().dense(n_features, dtype)
        if inputs.fit_intercept:
            intercepts = intercepts[len(alphas) - 1 :: len(alphas)]
            refuse_large_intercepts(intercepts, dtype)
        remember_labels(self, None if isinstance(inputs.X, Source) else X)
        self.n_features_in_ = n_features
        self.__dict__.pop("_had_background", None)
        if inputs.background is not None and inputs.background.any():
            self._had_background = True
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
            self.solver_ = FINISHERS[
                solutions.solvers[0] if targets == 0 else np.bincount(solutions.solvers).argmax()
            ]
        return solutions

    def score(self, X: Any, y: Any, sample_weight: Any = None, background: Any = None) -> float:
        """Return the coefficient of determination of the prediction plus the background.

        Parameters
        ----------
        X : {array-like, sparse matrix, LinearOperator} of shape (n_samples, n_features)
            The samples.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets, in any form that :meth:`fit` takes.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the samples.
        background : float or array-like of shape (n_samples,) or that of y, default=None
            As in :meth:`fit`. If the fit had one, a score without it gives a warning.

        Returns
        -------
        score : float
            R², which is at most 1.
        """
        if background is None:
            if getattr(self, "_had_background", False):
                warn_user(
                    "This model was fitted with a background, but is scored without one, so the "
                    "score is too low and favours too small an alpha. Pass background= to score. "
                    "In a search, sklearn.set_config(enable_metadata_routing=True) passes it on."
                )
            return super().score(X, y, sample_weight)
        is_poisson(self.loss, background)
        rows, counts, sample_weight = as_samples(X, y, sample_weight)
        counts = real_array("y", counts)
        known = check_background(background, X, y, counts.shape)
        means = np.reshape(self.predict(rows), (len(counts), -1)) + known
        return float(r2_score(counts, means, sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.loss, str) and self.loss == "poisson":
            tags.input_tags.positive_only = tags.target_tags.positive_only = True
        return tags


def refuse_large_intercepts(intercepts: Floats, dtype: Any) -> None:
    if not np.abs(intercepts).max() <= float(np.finfo(dtype).max):
        raise ValueError(f"The intercept is too large for {dtype}. Centre or rescale X.")


def scores_poorly(alpha: Any) -> bool:
    """Say whether an alpha fits nothing of the standardised data in scikit-learn's checks.

    They lower it for their own Lasso, but not for an estimator that also has ``alphas``.
    """
    return not (isinstance(alpha, Real) and alpha < 0.1)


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
