"""What the regressors share: their fitted attributes and prediction."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_jointscreen._api import validation
from sklearn_jointscreen._api.arguments import check_loss
from sklearn_jointscreen._api.dataset import Dataset
from sklearn_jointscreen._api.labels import in_fitted_order, remember_labels
from sklearn_jointscreen._api.problem import Problem
from sklearn_jointscreen._api.rounds import Rounds
from sklearn_jointscreen._api.samples import as_samples, check_background
from sklearn_jointscreen._api.sources import as_source
from sklearn_jointscreen._api.stored import VersionedEstimator
from sklearn_jointscreen._checks import real_array
from sklearn_jointscreen._containers import opened
from sklearn_jointscreen._core.atoms.source import Source
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.run.solutions import FINISHERS, Solutions, sparse_class
from sklearn_jointscreen._methods.method import refuse_argument
from sklearn_jointscreen._methods.squares import LEAST_SQUARES
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen._warnings import warn_user


class LinearRegressor(RegressorMixin, VersionedEstimator):
    coef_: NDArray[Any]
    intercept_: Any

    @property
    def sparse_coef_(self) -> Any:
        """``coef_`` as a CSR matrix with a row for each target."""
        return sparse_class("csr")(np.atleast_2d(self.coef_))

    @cached_property
    def screening_history_(self) -> dict[str, NDArray[Any]]:
        """A row for each round of the fit, assembled when first read."""
        if not hasattr(self, "_rounds"):
            raise AttributeError(f"{type(self).__name__} has no screening_history_ before a fit.")
        return self._rounds.table()

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if state.pop("_rounds", None) is not None:  # the table is stored, and not its makings
            state["screening_history_"] = self.screening_history_
        return state

    def _store(
        self,
        X: Any,
        data: Dataset,
        problem: Problem,
        alphas: Floats,
        found: tuple[Solutions, Route],
    ) -> Solutions:
        """Set the fitted attributes, and return the solutions without their intercepts.

        ``X`` is as the user gave it, with its names.
        """
        (n_samples, n_features), dtype = data.X.shape, problem.dtype
        solutions, intercepts = problem.split(found[0])
        coef = solutions.last_step().dense(n_features, dtype)
        targets = 0 if len(coef) == 1 else slice(None)
        intercept, gaps = 0.0, solutions.gaps[:, -1] / n_samples
        if problem.setup.arguments.fit_intercept:
            exact = intercepts[len(alphas) - 1 :: len(alphas)]
            if not np.abs(exact).max() <= float(np.finfo(dtype).max):
                raise ValueError(f"The intercept is too large for {dtype}. Centre or rescale X.")
            stored: Any = exact.astype(dtype)
            intercept, rises = stored[0] if data.y.ndim == 1 else stored, (stored - exact) ** 2 / 2
            gaps += rises.sum() if problem.setup.method.is_joint else rises
        remember_labels(self, None if isinstance(data.X, Source) else X)
        self.n_features_in_ = n_features
        self.coef_, self.intercept_ = coef[targets], intercept
        self.dual_gap_: Any = gaps[targets]
        self.n_iter_ = solutions.n_iter[targets, -1].tolist()
        self.screened_ = solutions.screened[targets]
        self.n_screened_ = solutions.n_screened[0].item() if targets == 0 else solutions.n_screened
        self.n_passes_ = float(solutions.n_passes.sum())
        self.__dict__.pop("screening_history_", None)
        self._rounds = Rounds.of(solutions, alphas, n_samples, problem.setup.method.is_joint)
        self.solver_ = problem.setup.options.solver
        if self.solver_ == "auto":
            self.solver_ = FINISHERS[
                solutions.solvers[0] if targets == 0 else np.bincount(solutions.solvers).argmax()
            ]
        return solutions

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
    # A background that reaches a router can only be meant for these three methods.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"background": True}
    __metadata_request__predict: ClassVar[dict[str, Any]] = {"background": True}
    __metadata_request__score: ClassVar[dict[str, Any]] = {"background": True}

    def _store(
        self,
        X: Any,
        data: Dataset,
        problem: Problem,
        alphas: Floats,
        found: tuple[Solutions, Route],
    ) -> Solutions:
        solutions, index = super()._store(X, data, problem, alphas, found), problem.plan.index
        self.__dict__.pop("_had_background", None)
        if data.background is not None and data.background.any():
            self._had_background = True
        self.test_vectors_ = None if index is None else index["test_vectors"]
        self.labels_ = None if index is None else index["labels"]
        self.route_, self.screening_ = found[1], problem.plan.screening
        return solutions

    def predict(self, X: Any, background: Any = None) -> NDArray[Any]:
        """Predict with the linear model, and add the background.

        Parameters
        ----------
        X : {array-like, sparse matrix, LinearOperator} of shape (n_samples, n_features)
            The samples. A Dask array is multiplied on its workers.
        background : float or array-like of shape (n_samples,) or that of y, default=None
            As in :meth:`fit`, with its targets in the order of ``coef_``. If the fit had one, a
            prediction without it gives a warning; pass 0 to leave it out on purpose.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        means = super().predict(X)
        if background is not None:
            return means + self._known(background, X, None, means.shape).reshape(means.shape)
        if getattr(self, "_had_background", False):
            warn_user(
                "This model was fitted with a background, but predicts without one, so the "
                "prediction is too low. Pass background= to predict, or 0 to leave it out. In a "
                "search, leave scoring=None: a scorer of scikit-learn's cannot pass it, and so "
                "favours too small an alpha."
            )
        return means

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
            if not getattr(self, "_had_background", False):
                return super().score(X, y, sample_weight)
            warn_user(
                "This model was fitted with a background, but is scored without one, so the "
                "score is too low and favours too small an alpha. Pass background= to score. "
                "In a search, sklearn.set_config(enable_metadata_routing=True) passes it on."
            )
        rows, counts, sample_weight = as_samples(X, y, sample_weight)
        counts = real_array("y", counts)
        known = 0 if background is None else self._known(background, X, y, counts.shape)
        means = np.reshape(super().predict(rows), (len(counts), -1)) + known
        return float(r2_score(counts, means, sample_weight=sample_weight))

    def _known(self, background: Any, X: Any, y: Any, shape: tuple[int, ...]) -> Floats:
        """Return the checked background, with a column for each target."""
        if check_loss("loss", self.loss) != "poisson":
            squares = LEAST_SQUARES.declaration
            refuse_argument("background", squares.name, None, squares.advice["background"])
        return np.asarray(check_background(background, X, y, shape))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.loss, str) and self.loss == "poisson":
            tags.input_tags.positive_only = tags.target_tags.positive_only = True
        return tags
