"""The path function."""

from typing import Any

import numpy as np

from sklearn_jointscreen._api.dataset import check_dataset
from sklearn_jointscreen._api.entry import Entry
from sklearn_jointscreen._api.grid import grid_below
from sklearn_jointscreen._api.labels import by_label, labels_of
from sklearn_jointscreen._api.validation import check_start
from sklearn_jointscreen._core.run.solutions import split_paths
from sklearn_jointscreen._core.run.verdicts import warn_unconverged
from sklearn_jointscreen._limits import check_dense_size
from sklearn_jointscreen._methods.method import refuse_argument


def joint_lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    alphas: Any = 100,
    l1_ratio: float = 1.0,
    loss: str = "squared_error",
    positive: bool = True,
    fit_intercept: bool = False,
    sample_weight: Any = None,
    background: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    return_n_iter: bool = False,
    sparse_output: bool = False,
    check_input: bool = True,
    max_iter: int = 1000,
    tol: float = 1e-4,
    random_state: Any = None,
    selection: str = "cyclic",
    smoothness: Any = None,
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
) -> tuple[Any, ...]:
    """Compute the nonnegative LASSO at a falling sequence of alphas.

    This replaces ``sklearn.linear_model.lasso_path(..., positive=True)``. The objective,
    and the parameters that are not listed below, are those of
    :class:`JointScreeningLasso`.

    Parameters
    ----------
    X : {array-like, sparse matrix, LinearOperator} of shape (n_samples, n_features)
        The atoms, as columns. An operator is never made a matrix, and a Dask array stays on
        its workers.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The signal. Several targets are solved independently, on one grid. For a
        ``Convolution`` it may be an image, or a stack of them.
    eps : float, default=1e-3
        The last alpha of a generated grid over the first.
    alphas : int or array-like, default=100
        The length of a geometric grid that starts where all coefficients are zero, or
        the values themselves.
    fit_intercept : bool, default=False
        Whether to centre X and y. The intercepts are ``mean(y) - mean(X) @ coefs``. The
        Poisson loss refuses it; ``JointScreeningLasso(alphas=...)`` has a path with an intercept.
    sample_weight : array-like of shape (n_samples,), default=None
        Weights of the samples.
    background : float or array-like of shape (n_samples,) or that of y, default=None
        Under the Poisson loss, what is known to add to the mean.
    Xy : array-like, default=None
        Has no effect: the pass that checks X computes ``X.T @ y`` for nothing.
    coef_init : array-like of shape (n_features,) or (n_targets, n_features), default=None
        The coefficients to start from.
    return_n_iter : bool, default=False
        Whether to return the numbers of iterations.
    sparse_output : bool, default=False
        Whether to return ``coefs`` as a CSC matrix, or a list of them for several targets.
    check_input : bool, default=True
        Has no effect: the checks cost no pass of their own, so they always run.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        In falling order.
    coefs : ndarray of shape (n_features, n_alphas) or (n_targets, n_features, n_alphas)
        The solutions.
    dual_gaps : ndarray of shape (n_alphas,) or (n_targets, n_alphas)
        Their duality gaps.
    n_iters : list of int, or a list of them for each target
        Only with ``return_n_iter``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import joint_lasso_path
    >>> alphas, coefs, gaps = joint_lasso_path(np.eye(3), [3, 1.5, -2], alphas=3, eps=0.01)
    >>> alphas.round(2)
    array([1.  , 0.1 , 0.01])
    >>> coefs[:, 1].round(2)
    array([2.7, 1.2, 0. ])
    """
    setup = ENTRY.check(locals() | {"alphas": 100 if alphas is None else alphas})
    arguments, grid = setup.arguments, setup.arguments.alphas
    if arguments.fit_intercept and setup.method.is_poisson:  # the result has no place for those
        advice = "Add a column of ones, with a penalty weight of 0."
        refuse_argument("fit_intercept of a path", "loss='poisson'", False, advice)
    data = check_dataset(setup, X, y, sample_weight, background, takes_operators=True)
    (n_samples, n_features), n_targets, dtype = data.X.shape, data.n_targets, data.X.dtype
    n_steps = grid if isinstance(grid, int) else len(grid)
    if not arguments.sparse_output:
        check_dense_size(n_targets * n_steps, n_features, dtype)
    starts = None
    if coef_init is not None:
        coef_init = by_label("coef_init", coef_init, labels_of(X), n_features, 0.0)
        starts = check_start("coef_init", coef_init, (n_targets, n_features), data.penalty.signed)
        if starts is None:
            raise ValueError(
                f"coef_init must have {n_features} values for each of {n_targets} target(s), "
                f"got shape {np.shape(coef_init)}."
            )

    l1_ratio = arguments.l1_ratio
    problem = data.problem(n_steps, None if isinstance(grid, int) else float(grid[-1]) * l1_ratio)
    if isinstance(grid, int):
        grid = grid_below(problem.alpha_max(l1_ratio), arguments.eps, grid)
    problem = problem._replace(batch=problem.batch._replace(starts=starts))
    solutions, _ = problem.solve(problem.task(grid, l1_ratio))
    warn_unconverged(solutions.verdicts, dtype, "points of the path")
    if sparse_output:
        coefs: Any = split_paths(solutions.sparse(n_features, dtype), len(grid))
    else:
        coefs = solutions.dense(n_features, dtype).reshape(n_targets, len(grid), n_features)
        coefs = coefs.transpose(0, 2, 1)
    targets = 0 if data.y.ndim == 1 else slice(None)
    result = grid, coefs[targets], solutions.gaps[targets] / n_samples
    return (*result, solutions.n_iter[targets].tolist()) if return_n_iter else result


ENTRY = Entry(joint_lasso_path)
