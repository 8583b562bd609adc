"""The estimators whose coefficients enter in groups."""

from typing import Any

import numpy as np
from sklearn.base import MultiOutputMixin

from sklearn_jointscreen._api.along_path import PathRegressor
from sklearn_jointscreen._api.dataset import Dataset, check_dataset
from sklearn_jointscreen._api.entry import Entry
from sklearn_jointscreen._api.problem import Problem
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._methods.groups.run import Grouped, SharedAtoms
from sklearn_jointscreen._types import Floats


class _GroupRegressor(MultiOutputMixin, PathRegressor):
    def _fit_groups(self, X: Any, y: Any, sample_weight: Any) -> None:
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The atoms, as columns. float32 arrays stay float32; all else becomes float64.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. The multi-task LASSO needs the second shape.
        sample_weight : float or array-like of shape (n_samples,), default=None
            Nonnegative weights, rescaled to sum to ``n_samples``.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._fit_groups(X, y, sample_weight)
        return self


def _tolerances(problem: Problem) -> Floats:
    """Return ``tol`` times the sum of squares of each centred target."""
    signals = problem.batch.signals
    return np.asarray(
        problem.setup.options.tol * np.einsum("ij,ij->i", signals, signals, dtype=float)
    )


class JointScreeningGroupLasso(_GroupRegressor):
    """The nonnegative group LASSO, whose features enter a whole group at a time.

    It minimises, over ``w >= 0`` and a free intercept ``b``::

        ||y - X w - b||^2 / (2 * n_samples)
        + alpha * l1_ratio * ||w||_1
        + alpha * (1 - l1_ratio) * sum over groups g of weight_g * ||w_g||_2

    Several targets are fitted one by one, and the attributes then have an entry for each, as those
    of :class:`JointScreeningLasso` do.

    Parameters
    ----------
    groups : int, array-like of shape (n_features,), or list of lists
        A size, for consecutive groups of which the last may be smaller; a label for each
        feature; or the indices or column names of each group's features. Every feature must be in
        exactly one group. A series of labels is matched to the columns of X by its index.
    alpha : float, default=1.0
        Strength of the penalty.
    l1_ratio : float, default=0.0
        Share of the penalty that is l1, which makes the groups sparse within as well.
    group_weights : array-like of shape (n_groups,) or dict, default=None
        The weights, in the order of the lists or of the sorted labels; None means 1 for each. A
        dict or a series goes by label, and may name only some. 0 leaves a group only its l1
        part, and ``inf`` excludes it. For groups of unequal sizes, their roots are a usual choice.
    positive : bool, default=True
        Whether the coefficients must be nonnegative.
    fit_intercept : bool, default=True
        Whether to fit ``b``.
    alphas : int or array-like, default=None
        A path to follow down to ``alpha``: the length of a geometric grid from the alpha at which
        all coefficients are zero, or values.
    noise_level : float, default=None
        In place of ``alpha``, use the largest alpha whose weighted RMS residual is at most this.
    criterion : {"gcv", "aic", "bic"}, default=None
        In place of ``alpha``, use the alpha at which this is least.
    max_iter : int, default=1000
        Most rounds at each alpha, and most sweeps of block descent in a round.
    tol : float, default=1e-4
        The fit has converged when ``dual_gap_ <= tol * mean(y_centred**2)``. It aims as far past
        that as :class:`JointScreeningLasso` does.
    warm_start : bool, default=False
        Whether to start from ``coef_``, if its shape fits.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients.
    intercept_ : float
        The intercept.
    dual_gap_ : float
        The duality gap of ``coef_`` against all groups, on the objective's scale.
    eps_ : float
        ``tol`` times the sum of squares of the centred y.
    n_iter_ : int
        Rounds at ``alpha``.
    alpha_ : float
        ``alpha``, or what ``noise_level`` or ``criterion`` chose.
    criterion_alphas_, criterion_ : ndarray
        With a ``criterion``, the alphas that its search tried and its value at each.
    alphas_ : ndarray of shape (n_alphas,)
        The path, which ends there.
    coef_path_ : sparse matrix of shape (n_features, n_alphas)
        The coefficients along it.
    screened_ : ndarray of bool of shape (n_features,)
        The features that are proven zero at ``alpha``.
    n_screened_ : int
        How many they are.
    n_passes_ : float
        How often all atoms were multiplied by the residuals.
    screening_history_ : dict of ndarray
        A row for each round, as in :class:`JointScreeningLasso`. Every test counts as joint.
    solver_ : str
        The method that ended the fit: "block_descent" or "newton_on_scales", or a solver of
        :class:`JointScreeningLasso` if the penalty on the groups is negligible.
    n_features_in_ : int
        Number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import JointScreeningGroupLasso
    >>> model = JointScreeningGroupLasso(groups=2, alpha=0.25, fit_intercept=False)
    >>> model.fit(np.eye(4), [3, 4, 0.5, 0.5]).coef_.round(2)
    array([2.4, 3.2, 0. , 0. ])
    """

    def __init__(
        self,
        groups: Any,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.0,
        group_weights: Any = None,
        positive: bool = True,
        fit_intercept: bool = True,
        alphas: Any = None,
        noise_level: float | None = None,
        criterion: str | None = None,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
    ) -> None:
        self.groups = groups
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.group_weights = group_weights
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.alphas = alphas
        self.noise_level = noise_level
        self.criterion = criterion
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start

    def _fit_groups(self, X: Any, y: Any, sample_weight: Any) -> None:
        setup = GROUP_ENTRY.check(vars(self))
        data = check_dataset(setup, X, y, sample_weight, None, takes_operators=False)
        if data.n_targets == 1:
            data = data._replace(y=data.y.ravel())
        tolerances = _tolerances(self._fit(X, data, setup.arguments.l1_ratio))
        self.eps_ = float(tolerances[0]) if data.n_targets == 1 else tolerances


class JointScreeningMultiTaskLasso(_GroupRegressor):
    """Several targets that share their atoms: ``MultiTaskLasso``, with ``positive``.

    It minimises, over ``W >= 0`` with a row for each feature, and free intercepts ``b``::

        ||Y - X W - b||^2 / (2 * n_samples) + alpha * sum over features j of ||W[j]||_2

    So a feature is used by the targets together, or by none. The parameters and attributes that
    are not listed below are those of :class:`JointScreeningGroupLasso`.

    Parameters
    ----------
    alpha : float, default=1.0
        Strength of the penalty. The norm of a row grows as the root of the number of targets, and
        so should alpha.
    positive : bool, default=True
        Whether the coefficients must be nonnegative. False gives scikit-learn's problem.
    copy_X : bool, default=True
        Has no effect: X is never written to.
    tol : float, default=1e-4
        The fit has converged when ``dual_gap_ <= tol * sum(Y_centred**2) / n_samples``.
    random_state : int, RandomState or None, default=None
        Has no effect: nothing here is left to chance.
    selection : {"cyclic", "random"}, default="cyclic"
        Has no effect: atoms are taken up in the order of their violations.

    Attributes
    ----------
    coef_ : ndarray of shape (n_targets, n_features)
        The transpose of W.
    intercept_ : ndarray of shape (n_targets,)
        The intercepts.
    coef_path_ : list of sparse matrices of shape (n_features, n_alphas)
        The coefficients along ``alphas_``, for each target.
    screened_ : ndarray of bool of shape (n_features,)
        The features that are proven zero for all targets.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import JointScreeningMultiTaskLasso
    >>> model = JointScreeningMultiTaskLasso(alpha=0.5, fit_intercept=False)
    >>> model.fit(np.eye(2), [[3, 4], [0.5, 0.5]]).coef_.round(2)
    array([[2.4, 0. ],
           [3.2, 0. ]])
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        positive: bool = True,
        fit_intercept: bool = True,
        alphas: Any = None,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha = alpha
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.alphas = alphas
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.random_state = random_state
        self.selection = selection

    def _fit_groups(self, X: Any, y: Any, sample_weight: Any) -> None:
        setup = MULTI_TASK_ENTRY.check(vars(self))
        data = check_dataset(setup, X, y, sample_weight, None, takes_operators=False)
        if data.y.ndim == 1:
            raise ValueError("For mono-task outputs, use JointScreeningLasso.")
        self.eps_ = float(_tolerances(self._fit(X, data, l1_ratio=0.0)).sum())

    def _store(
        self,
        X: Any,
        data: Dataset,
        problem: Problem,
        alphas: Floats,
        found: tuple[Solutions, Route],
    ) -> Solutions:
        """Each target has its own coefficients and intercept, but all have one certificate."""
        solutions = super()._store(X, data, problem, alphas, found)
        self.coef_ = np.atleast_2d(self.coef_)
        self.intercept_ = np.full(data.n_targets, self.intercept_, problem.dtype)
        self.dual_gap_, self.n_iter_ = float(np.max(self.dual_gap_)), int(solutions.n_iter[0, -1])
        self.screened_ = solutions.screened[0].copy()
        self.n_screened_ = int(solutions.n_screened[0])
        return solutions

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags


GROUP_ENTRY = Entry(JointScreeningGroupLasso, method=Grouped())
MULTI_TASK_ENTRY = Entry(JointScreeningMultiTaskLasso, method=SharedAtoms())
