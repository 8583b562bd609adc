"""The estimator that replaces ``LassoCV`` and ``ElasticNetCV``."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import column_or_1d

from sklearn_jointscreen._api.dataset import Dataset, check_dataset
from sklearn_jointscreen._api.entry import Entry
from sklearn_jointscreen._api.folds import RowSpans, score_fold
from sklearn_jointscreen._api.grid import grid_below
from sklearn_jointscreen._api.linear import RegressorWithLoss
from sklearn_jointscreen._core.atoms.weighting import unit_of
from sklearn_jointscreen._core.run.parallel import run_tasks
from sklearn_jointscreen._core.run.progress import progress_through, show_route
from sklearn_jointscreen._core.run.verdicts import warn_unconverged
from sklearn_jointscreen._path import joint_lasso_path
from sklearn_jointscreen._types import Floats


class JointScreeningLassoCV(RegressorWithLoss):
    """:class:`JointScreeningLasso` with alpha chosen by cross-validation.

    Every fold follows one warm-started path over a grid that all share. The model is then
    fitted to all the data at the chosen alpha. The parameters that are not listed below
    are those of :class:`JointScreeningLasso`; with a joint ``screening``, the atoms are
    clustered once for all folds.

    Parameters
    ----------
    l1_ratio : float or list of float, default=1.0
        Share of the penalty that is l1. Of a list, the best is chosen.
    eps : float, default=1e-3
        The last alpha of a generated grid over the first.
    alphas : int or array-like, default=100
        The length of a geometric grid for each ``l1_ratio``, or the values themselves.
    cv : int, splitter or iterable of splits, default=None
        As everywhere in scikit-learn; None means five folds.
    rule : {"min", "1se"}, default="min"
        "min" takes the least mean error, and the larger alpha in a tie. "1se" keeps that
        ``l1_ratio`` and takes the largest alpha whose error is within one standard error
        of the least.
    groups, group_weights : default=None
        Groups of features, as in :class:`JointScreeningGroupLasso`. The sum of their norms then
        takes the place of ``||w||^2 / 2``, so ``l1_ratio=0`` is the plain group LASSO. They have
        nothing to do with the groups of samples that a splitter may get in :meth:`fit`.
    precompute : bool, "auto" or array-like, default="auto"
        An array serves the last fit; each fold computes its own.
    n_jobs : int, default=None
        Folds that run at once, in threads unless joblib is set to another backend.
    verbose : int, default=0
        1 shows progress through the folds, and the time left if tqdm is installed.

    Attributes
    ----------
    alpha_ : float
        The chosen alpha.
    l1_ratio_ : float
        The chosen ``l1_ratio``.
    alphas_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
        The grid; one for each ``l1_ratio`` if they were generated.
    mse_path_ : ndarray of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
        The weighted mean squared error on each test fold. As in ``LassoCV``, axes of
        length one are dropped.
    deviance_path_ : ndarray, shaped as ``mse_path_``
        Under the Poisson loss, the weighted mean deviance takes the place of that.
    coef_ : ndarray of shape (n_features,)
        The coefficients of the last fit. That fit also sets the other attributes of
        :class:`JointScreeningLasso`, except for its path.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_jointscreen import JointScreeningLassoCV
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = JointScreeningLassoCV(rule="1se").fit(X, y)
    >>> model.mse_path_.shape, int((model.coef_ > 0).sum())
    ((100, 5), 4)
    """

    path = staticmethod(joint_lasso_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 1.0,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        rule: str = "min",
        loss: str = "squared_error",
        positive: bool = True,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = None,
        selection: str = "cyclic",
        smoothness: Any = None,
        groups: Any = None,
        group_weights: Any = None,
        penalty_weights: Any = None,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        sum_to: Any = None,
        screening: str = "auto",
        safe_region: Any = "auto",
        test_vectors: Any = "auto",
        n_regions: int | str = "auto",
        solver: str = "auto",
        working_set: bool = True,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.l1_ratio = l1_ratio
        self.eps = eps
        self.alphas = alphas
        self.cv = cv
        self.rule = rule
        self.loss = loss
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.selection = selection
        self.smoothness = smoothness
        self.groups = groups
        self.group_weights = group_weights
        self.penalty_weights = penalty_weights
        self.lower_bounds = lower_bounds
        self.upper_bounds = upper_bounds
        self.sum_to = sum_to
        self.screening = screening
        self.safe_region = safe_region
        self.test_vectors = test_vectors
        self.n_regions = n_regions
        self.solver = solver
        self.working_set = working_set
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, background: Any = None, **params: Any
    ) -> "JointScreeningLassoCV":
        """Choose alpha, and fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The atoms, as columns.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : float or array-like of shape (n_samples,), default=None
            Nonnegative weights, for the fits and for the test errors.
        background : float or array-like of shape (n_samples,), default=None
            Under the Poisson loss, what is known to add to the mean.
        **params : dict
            Metadata for the splitter, such as ``groups``. This needs
            ``sklearn.set_config(enable_metadata_routing=True)``.

        Returns
        -------
        self : JointScreeningLassoCV
            The fitted estimator.
        """
        setup = ENTRY.check(vars(self), background=background)
        arguments, options = setup.arguments, setup.options
        ratios, grid = arguments.l1_ratios, 100 if arguments.alphas is None else arguments.alphas
        setup = setup._replace(options=replace(options, verbose=0))
        data = check_dataset(setup, X, y, sample_weight, background, takes_operators=False)
        if data.n_targets > 1:
            raise ValueError("y has several targets; wrap this estimator in MultiOutputRegressor.")
        data = data._replace(y=column_or_1d(data.y, warn=True))
        folds, problem = self._split(data, sample_weight, params), data.problem()
        if isinstance(grid, int):
            grids = np.array(
                [grid_below(problem.alpha_max(r), arguments.eps, grid) for r in ratios]
            )
        else:
            grids = np.tile(grid, (len(ratios), 1))

        # Errors are compared in this unit, in which their squares stay in range.
        unit = unit_of(data.y)
        tasks = [(data, fold, ratios, grids, problem.grouping, unit) for fold in folds]
        results = []

        def collect(result: tuple[Floats, NDArray[np.uint8]]) -> None:
            results.append(result)
            report()

        with progress_through(len(folds), "folds", options.verbose) as report:
            run_tasks(score_fold, tasks, options.n_jobs, collect)
        errors = np.stack([errors for errors, _ in results], axis=-1)
        for_counts = setup.method.is_poisson
        if for_counts and errors.mean(axis=2).min() == np.inf:
            raise ValueError(
                "At every alpha, some test sample has a count where its fold predicts none. Use "
                "fit_intercept=True or a background, or shuffle the folds."
            )
        best_ratio, best_alpha = _choose(errors, arguments.rule)
        alphas = grids[best_ratio, [best_alpha]]
        solutions, route = found = problem.solve(
            problem.task(alphas, ratios[best_ratio], "history")
        )
        show_route(route, options.verbose)

        self._store(X, data, problem, alphas, found)
        self.alpha_, self.l1_ratio_ = float(alphas[0]), ratios[best_ratio]
        self.alphas_ = grids if isinstance(grid, int) and len(ratios) > 1 else grids[0]
        for name in ("mse_path_", "deviance_path_"):
            self.__dict__.pop(name, None)
        name = "deviance_path_" if for_counts else "mse_path_"
        setattr(self, name, np.squeeze(errors) * unit * unit)
        verdicts = np.append([verdicts for _, verdicts in results], solutions.verdicts)
        warn_unconverged(verdicts, data.X.dtype, "problems")
        return self

    def _split(
        self, data: Dataset, sample_weight: Any, params: dict[str, Any]
    ) -> list[tuple[RowSpans, RowSpans]]:
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", sample_weight=sample_weight, **params)
            params = routed.splitter.split
        elif params:
            raise ValueError(
                f"Passing {sorted(params)} to fit needs "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        rows = np.arange(len(data.y))
        splits = check_cv(self.cv).split(data.X, data.y, **params)
        folds = []
        for number, (train, test) in enumerate(splits):
            fold = rows[train], rows[test]
            for part, name in zip(fold, ("training", "test"), strict=True):
                if len(part) == 0:
                    raise ValueError(f"Fold {number} of cv has no {name} samples.")
                if data.sample_weight is not None and not data.sample_weight[part].any():
                    raise ValueError(
                        f"sample_weight is all zero on the {name} samples of fold {number}."
                    )
            folds.append((RowSpans.of(fold[0]), RowSpans.of(fold[1])))
        if not folds:
            raise ValueError("cv gave no folds.")
        return folds

    def get_metadata_routing(self) -> Any:
        """Return the routing of metadata to the splitter.

        Returns
        -------
        routing : MetadataRouter
            What ``fit`` consumes and passes on.
        """
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        # Splits that are given as such take no metadata, and check_cv would use up a generator.
        given = isinstance(self.cv, Iterable) and not hasattr(self.cv, "split")
        return router.add(splitter=check_cv([] if given else self.cv), method_mapping=mapping)


ENTRY = Entry(JointScreeningLassoCV, aliases={"l1_ratio": "l1_ratios"})


def _choose(errors: Floats, rule: str) -> tuple[int, int]:
    """Return the places of the chosen l1_ratio and alpha; alphas are in falling order."""
    means, n_folds = errors.mean(axis=2), errors.shape[2]
    ratio, alpha = divmod(int(means.argmin()), means.shape[1])
    if rule == "1se":
        if n_folds < 2:
            raise ValueError("rule='1se' needs at least two folds.")
        error = errors[ratio, alpha].std(ddof=1) / np.sqrt(n_folds)
        alpha = int((means[ratio] <= means[ratio, alpha] + error).argmax())
    return ratio, alpha
