"""The estimators whose coefficients enter in groups."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import column_or_1d

from sklearn_jointscreen._api import validation
from sklearn_jointscreen._api.grid import check_path, grid_down_to, penalties
from sklearn_jointscreen._api.groups import check_group_weights, check_groups
from sklearn_jointscreen._api.labels import Labels, labels_of, remember_labels
from sklearn_jointscreen._api.linear import LinearRegressor, refuse_large_intercepts, scores_poorly
from sklearn_jointscreen._api.samples import as_samples
from sklearn_jointscreen._checks import check_choice, check_count, check_flag, check_real
from sklearn_jointscreen._core.regression import Regression, reduce_regression
from sklearn_jointscreen._core.run.solutions import sparse_rows
from sklearn_jointscreen._core.run.verdicts import refuse_overflow, warn_unconverged
from sklearn_jointscreen._limits import check_dense_size
from sklearn_jointscreen._methods.groups.fit import GroupAnswer, GroupFit
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty, Partition
from sklearn_jointscreen._types import Floats


class _GroupRegressor(LinearRegressor):
    """A subclass says what its targets and its penalty are."""

    alpha: float
    alphas: Any
    positive: bool
    fit_intercept: bool
    max_iter: int
    tol: float
    warm_start: bool

    def _targets(self, y: NDArray[Any]) -> NDArray[Any]:
        raise NotImplementedError

    def _penalty(self, n_features: int, names: Labels, signed: bool) -> GroupPenalty:
        """Return the penalty at ``n_samples * alpha = 1``."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The atoms, as columns. float32 arrays stay float32; all else becomes float64.
        y : array-like of shape (n_samples,), or (n_samples, n_targets) for the multi-task LASSO
            The targets.
        sample_weight : float or array-like of shape (n_samples,), default=None
            Nonnegative weights, rescaled to sum to ``n_samples``.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        alpha, tol = check_real("alpha", self.alpha), check_real("tol", self.tol)
        alphas = check_path(self.alphas, alpha)
        signed = not check_flag("positive", self.positive)
        max_iter = check_count("max_iter", self.max_iter)
        rows, y, sample_weight = as_samples(X, y, sample_weight)
        columns = validation.as_columns(validation.check_matrix(rows))
        (n_samples, n_features), dtype = columns.shape, columns.dtype
        y = self._targets(validation.check_targets(y, columns))
        penalty = self._penalty(n_features, labels_of(X), signed)
        check_dense_size(y.size // n_samples, n_features, dtype)
        regression = reduce_regression(
            columns,
            y.reshape(n_samples, -1),
            validation.check_sample_weight(sample_weight, n_samples),
            fit_intercept=check_flag("fit_intercept", self.fit_intercept),
            penalty_weights=None,
            positive=not signed,
        )
        fit = GroupFit(regression.dictionary.atoms, regression.signals, penalty, tol, max_iter)
        if check_flag("warm_start", self.warm_start) and hasattr(self, "coef_"):
            shape = len(regression.signals), n_features
            if (start := validation.check_start("coef_", self.coef_, shape, signed)) is not None:
                fit.start_at(start)
        if isinstance(alphas, int):
            alphas = grid_down_to(alpha, fit.largest_factor() / n_samples, alphas)
        answers = [fit.solve(float(factor), dtype) for factor in penalties(alphas, 1, n_samples)[0]]
        verdicts = np.array([answer.verdict for answer in answers], np.uint8)
        refuse_overflow(verdicts, dtype)
        self._store_answer(regression, answers[-1], dtype, y.ndim)
        self._store_path(alphas, answers, n_samples)
        remember_labels(self, X)
        self.n_features_in_ = n_features
        self.n_passes_, self.solver_ = float(fit.n_scans), fit.solver
        self.eps_ = tol * fit.y_squared * fit.unit**2
        warn_unconverged(verdicts, dtype, "problems")
        return self

    def _store_answer(
        self, regression: Regression, answer: GroupAnswer, dtype: Any, ndim: int
    ) -> None:
        n_samples, n_features = regression.dictionary.atoms.shape
        exact = regression.y_offset - answer.values @ regression.X_offset[answer.atoms]
        refuse_large_intercepts(exact, dtype)
        intercepts, coef = exact.astype(dtype), np.zeros((len(exact), n_features), dtype)
        coef[:, answer.atoms] = answer.values
        self.coef_, self.intercept_ = (coef[0], intercepts[0]) if ndim == 1 else (coef, intercepts)
        self.dual_gap_ = float(answer.gap / n_samples + np.sum((intercepts - exact) ** 2) / 2)
        self.n_iter_ = answer.n_iter
        self.screened_, self.n_screened_ = answer.screened, int(answer.screened.sum())

    def _store_path(self, alphas: Floats, answers: list[GroupAnswer], n_samples: int) -> None:
        self.alpha_, self.alphas_ = float(alphas[-1]), alphas
        self._path = [(answer.atoms, answer.values.astype(self.coef_.dtype)) for answer in answers]
        self.__dict__.pop("coef_path_", None)
        counts = [len(answer.rounds) for answer in answers]
        gaps, n_screened, n_nonzero = np.array([row for one in answers for row in one.rounds]).T
        self.screening_history_ = {
            "target": np.zeros(len(gaps), np.intp),
            "alpha": np.repeat(alphas, counts),
            "iteration": np.concatenate([np.arange(count) for count in counts]),
            "dual_gap": gaps / n_samples,
            "n_screened_joint": n_screened.astype(np.intp),
            "n_screened": n_screened.astype(np.intp),
            "n_inner_products": np.full(len(gaps), self.coef_.size),
            "n_nonzero": n_nonzero.astype(np.intp),
        }

    @cached_property
    def coef_path_(self) -> Any:
        """The coefficients along ``alphas_``, assembled when first read."""
        atoms = np.concatenate([atoms for atoms, _ in self._path])
        counts = np.array([len(atoms) for atoms, _ in self._path])
        values = np.hstack([values for _, values in self._path])
        paths = [sparse_rows(atoms, row, counts, self.n_features_in_).T for row in values]
        for path in paths:
            path.eliminate_zeros()
        return paths[0] if self.coef_.ndim == 1 else paths

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = scores_poorly(self.alpha)
        return tags


class JointScreeningGroupLasso(_GroupRegressor):
    """The nonnegative group LASSO, whose features enter a whole group at a time.

    It minimises, over ``w >= 0`` and a free intercept ``b``::

        ||y - X w - b||^2 / (2 * n_samples)
        + alpha * l1_ratio * ||w||_1
        + alpha * (1 - l1_ratio) * sum over groups g of weight_g * ||w_g||_2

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
        ``alpha``.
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
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start

    def _targets(self, y: NDArray[Any]) -> NDArray[Any]:
        if y.size > len(y):
            raise ValueError(
                "y has several targets. Wrap this estimator in MultiOutputRegressor, or use "
                "JointScreeningMultiTaskLasso if they should share their atoms."
            )
        return np.asarray(column_or_1d(y, warn=True))

    def _penalty(self, n_features: int, names: Labels, signed: bool) -> GroupPenalty:
        l1_ratio = check_real("l1_ratio", self.l1_ratio, high=1)
        numbers, labels = check_groups(self.groups, n_features, names)
        strengths = check_group_weights(self.group_weights, labels)
        strengths[np.isfinite(strengths)] *= 1 - l1_ratio
        return GroupPenalty(Partition.of_labels(numbers), l1_ratio, strengths, signed)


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

    def _targets(self, y: NDArray[Any]) -> NDArray[Any]:
        if y.ndim == 1:
            raise ValueError("For mono-task outputs, use JointScreeningLasso.")
        return y

    def _penalty(self, n_features: int, names: Labels, signed: bool) -> GroupPenalty:
        check_flag("copy_X", self.copy_X)
        check_choice("selection", self.selection, ("cyclic", "random"))
        alone = Partition(np.arange(n_features, dtype=np.intc), np.ones(n_features, np.intp))
        return GroupPenalty(alone, 0.0, np.ones(n_features), signed)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags
