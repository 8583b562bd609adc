"""The estimator that replaces ``Lasso(positive=True)``."""

from typing import Any, ClassVar

from sklearn.base import MultiOutputMixin
from sklearn.utils.metadata_routing import UNUSED

from sklearn_jointscreen._api.along_path import PathRegressor
from sklearn_jointscreen._api.dataset import check_dataset
from sklearn_jointscreen._api.entry import Entry
from sklearn_jointscreen._api.linear import RegressorWithLoss
from sklearn_jointscreen._path import joint_lasso_path


class JointScreeningLasso(MultiOutputMixin, PathRegressor, RegressorWithLoss):
    """The nonnegative LASSO and elastic net, with joint screening.

    It minimises, over ``w >= 0`` and a free intercept ``b``::

        ||y - X w - b||^2 / (2 * n_samples)
        + alpha * l1_ratio * ||w||_1 + alpha * (1 - l1_ratio) * ||w||^2 / 2

    The options from ``screening`` on change the speed and the statistics, never the
    optimum.

    Parameters
    ----------
    alpha : float, default=1.0
        Strength of the penalty. Zero gives nonnegative least squares. With ``noise_level`` or
        ``criterion`` it has no effect, and any value but the default gives a warning.
    l1_ratio : float, default=1.0
        Share of the penalty that is l1, as in ``ElasticNet``.
    loss : {"squared_error", "poisson"}, default="squared_error"
        "poisson" is for counts whose mean is ``X w + b + background``, with X, y and ``b``
        nonnegative. Their deviance then takes the place of ``||y - X w - b||^2``, and ``tol`` is
        a share of the deviance of the best constant mean. It refuses bounds, ``sum_to``,
        ``noise_level``, ``positive=False`` and ``precompute``, and a ``safe_region``, ``solver``
        or ``working_set`` other than the default.
    positive : bool, default=True
        Whether the coefficients must be nonnegative. False gives the ordinary LASSO.
    fit_intercept : bool, default=True
        Whether to fit ``b``.
    precompute : bool, "auto" or array-like of shape (n_features, n_features), default=False
        True works from the Gram matrix: that of all features if X is tall or the matrix
        is under 100 MB, else that of the working set. False and "auto" leave the choice
        to the solver. An array is the Gram matrix of X as centred and weighted; the gap
        is still computed from X.
    copy_X : bool, default=True
        Has no effect: X is never written to.
    max_iter : int, default=1000
        Most rounds at each alpha, and most sweeps of the inner solver in a round. With
        ``working_set=False`` a round is one FISTA iteration.
    tol : float, default=1e-4
        The fit has converged when ``dual_gap_ <= tol * mean(y_centred**2)``. Like
        coordinate descent it goes well past a loose tolerance: it aims at
        ``min(tol, max(tol**2, 1e-7))``. With a negligible penalty or none it finishes exactly,
        whatever ``tol`` is.
    warm_start : bool, default=False
        Whether to start from ``coef_``, if its shape fits.
    random_state : int, RandomState or None, default=None
        Seeds the building of an index. None means 0, so that fits repeat.
    selection : {"cyclic", "random"}, default="cyclic"
        Has no effect: atoms are taken up in the order of their violations.
    alphas : int or array-like, default=None
        A path to follow down to ``alpha``: the length of a geometric grid from the alpha
        at which all coefficients are zero, or values. The path stops at ``alpha``, so
        smaller values are not reached.
    smoothness : int, array-like or sparse matrix of shape (n_rows, n_features), default=None
        A matrix L, or an order of differences: along each axis of a ``Convolution`` or a PyLops
        operator, and else along the features. ``||L w||^2`` then takes the place of ``||w||^2``,
        so ``l1_ratio`` must be below 1; 0 gives smoothness alone. Each column of L is multiplied by
        the root of its penalty weight. A smooth answer is not sparse, so ``max_nonzero``,
        ``refit``, ``precompute`` and the options from ``screening`` to ``working_set`` are refused.
    penalty_weights : array-like of shape (n_features,), default=None
        Multiplies both penalties of each feature. 0 leaves a feature unpenalised, and
        ``inf`` excludes it. Here and in the bounds, a series is matched to the columns of X by
        its labels, and a dict may name only some of them.
    lower_bounds, upper_bounds : float or array-like of shape (n_features,), default=None
        Bounds on the coefficients, which hold exactly. They may be infinite, and may
        exclude zero. None is no upper bound, and the lower bound that ``positive`` sets.
    sum_to : float or (float, float), default=None
        The sum of the coefficients, or its range, met to rounding. If the sum is fixed and
        the coefficients are nonnegative, the l1 penalty is constant: ``alpha`` then acts only
        through ``l1_ratio`` below 1 or unequal ``penalty_weights``.
    noise_level : float, default=None
        In place of ``alpha``, use the largest alpha whose weighted RMS residual is at most
        this. A warning says so if even alpha 0 leaves more.
    criterion : {"reml", "gcv", "aic", "bic"}, default=None
        In place of ``alpha``, use the alpha at which this is least: restricted maximum likelihood,
        generalised cross-validation, or Akaike's or the Bayesian information criterion. None needs
        a noise level. "reml" is the fastest and the most reliable, but serves only ``l1_ratio=0``.
        A warning says so if the choice is in doubt.
    max_nonzero : int, "bic" or "aic", default=None
        The most nonzero coefficients, or the criterion that chooses their number for each target.
        The least useful atoms of the solution at ``alpha`` are dropped, and others are tried; so
        use a small alpha, or 0. That search is a heuristic, except for a count under least squares
        that is 1, or that leaves up to 20,000 supports of up to 200 atoms. The coefficients are
        optimal on the support that it finds.
    refit : bool, default=False
        Whether to solve again on the support, with no penalty and the same constraints.
    screening : {"auto", "subspace", "dome", "sphere", "standard", "none"}, default="auto"
        The joint tests "subspace", "dome" and "sphere" build an index. "standard" tests
        atom by atom, and "none" tests nothing. "auto" makes subspace regions of consecutive
        atoms if those are alike, in the pass that checks X. It clusters the atoms only when
        enough targets will repay that, and otherwise bounds them one by one.
    safe_region : {"auto", "gap", "ryu", "static"} or SafeRegion, default="auto"
        The ball that holds the dual optimum; "auto" is "ryu". It has no effect with
        ``screening="none"``, which makes no test.
    test_vectors : {"auto", "kmeans", "min_dome"}, array-like or Fitter, default="auto"
        How the atoms are grouped; "auto" is "kmeans". An array has shape
        (n_regions, n_samples). Setting this makes ``screening="auto"`` mean "dome". It
        has no effect with "standard" and "none", which have no regions.
    n_regions : int or "auto", default="auto"
        How many groups to ask of the fitter. Setting this alone makes
        ``screening="auto"`` mean "subspace". It has no effect where there is no
        clustering: with "standard", "none" or an array of test vectors.
    solver : {"auto", "active_set", "fista", "coordinate_descent"}, default="auto"
        The inner solver. "auto" uses the exact active-set method, and coordinate descent
        for a large support on which that is faster. Without a working set it starts
        with FISTA.
    working_set : bool, default=True
        False iterates on every unscreened atom and tests at each iteration, as the
        paper does. That is far slower.
    n_jobs : int, default=None
        Threads that share out the targets, or for one target the passes over a large X.
        It has no effect on a Dask array, which has its own workers, or on an operator other
        than a convolution, which may not bear threads.
    verbose : int, default=0
        1 prints the route, and shows progress through the alphas or targets: a bar with the time
        left in a terminal or a notebook, if tqdm is installed, and plain lines otherwise. 2 prints
        every step.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients at ``alpha_``.
    alpha_ : float or ndarray of shape (n_targets,)
        ``alpha``, or what ``noise_level`` or ``criterion`` chose for each target. If all
        coefficients are zero, that is the least alpha at which they are.
    criterion_alphas_ : ndarray, or a list with one for each target
        With a ``criterion``, the alphas that its search tried, in falling order.
    criterion_ : ndarray, or a list with one for each target
        The criterion at each of them.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept.
    dual_gap_ : float or ndarray of shape (n_targets,)
        The duality gap of ``coef_`` against all features, on the objective's scale. With
        a negligible penalty or none, the dual constraints may be met only up to rounding; where
        they are not met, the gap is the objective itself. After ``refit``, or where
        ``max_nonzero`` binds, it is the gap of the problem on the support.
    n_iter_ : int or list of int
        Rounds at ``alpha``.
    alphas_ : ndarray of shape (n_alphas,)
        The path, which ends at ``alpha_``; a row for each target if they differ in that.
    coef_path_ : sparse matrix of shape (n_features, n_alphas), or a list of them
        The coefficients along the path, for each target. ``max_nonzero`` and ``refit`` act
        on the last step alone.
    screened_ : ndarray of bool, shaped like ``coef_``
        The atoms that are proven zero at ``alpha_``. No test holds where ``max_nonzero`` binds.
    n_screened_ : int or ndarray of shape (n_targets,)
        How many they are.
    n_passes_ : float
        Multiply-adds spent on scanning and testing atoms, over all targets, alphas and trials of
        a search, in units of one ``X.T @ r``. It leaves out the inner solver and the building of
        an index or a Gram matrix. Under smoothness it counts the products with X or the Hessian.
    screening_history_ : dict of ndarray
        A row for each test: ``target``, ``alpha``, ``iteration``, ``dual_gap``, the atoms
        proven zero so far at this alpha by joint tests (``n_screened_joint``) and by any
        (``n_screened``), the round's work in products with an atom
        (``n_inner_products``), and ``n_nonzero``.
    test_vectors_ : ndarray of shape (n_regions, n_samples) or None
        The unit test vector of each group; None if no index was built.
    labels_ : ndarray of shape (n_features,) or None
        The group of each atom; -1 for zero, excluded and unpenalised atoms.
    route_ : named tuple
        How the fit was solved: for each role, such as ``route_.scanner``, the ``part`` that filled
        it and the ``reason``. It prints as a table. It is None in a model that an earlier release
        stored.
    screening_ : str
        The screening that ran. The joint tests of a ``Convolution`` on a finer grid count as
        "subspace", though they have no ``test_vectors_``.
    solver_ : str
        The inner solver that was chosen; under "auto", the one that finished most targets. Counts
        and smoothness have solvers of their own, which ``route_`` explains.
    n_features_in_ : int
        Number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import JointScreeningLasso
    >>> lasso = JointScreeningLasso(alpha=0.1, fit_intercept=False)
    >>> lasso.fit(np.eye(3), [3, 1.5, -2]).coef_.round(2)
    array([2.7, 1.2, 0. ])
    >>> lasso.screened_
    array([False, False,  True])
    """

    __metadata_request__fit: ClassVar[dict[str, str]] = {"check_input": UNUSED}

    path = staticmethod(joint_lasso_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
        loss: str = "squared_error",
        positive: bool = True,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        alphas: Any = None,
        smoothness: Any = None,
        penalty_weights: Any = None,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        sum_to: Any = None,
        noise_level: float | None = None,
        criterion: str | None = None,
        max_nonzero: int | None = None,
        refit: bool = False,
        screening: str = "auto",
        safe_region: Any = "auto",
        test_vectors: Any = "auto",
        n_regions: int | str = "auto",
        solver: str = "auto",
        working_set: bool = True,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.loss = loss
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.random_state = random_state
        self.selection = selection
        self.alphas = alphas
        self.smoothness = smoothness
        self.penalty_weights = penalty_weights
        self.lower_bounds = lower_bounds
        self.upper_bounds = upper_bounds
        self.sum_to = sum_to
        self.noise_level = noise_level
        self.criterion = criterion
        self.max_nonzero = max_nonzero
        self.refit = refit
        self.screening = screening
        self.safe_region = safe_region
        self.test_vectors = test_vectors
        self.n_regions = n_regions
        self.solver = solver
        self.working_set = working_set
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        check_input: bool = True,
        background: Any = None,
    ) -> "JointScreeningLasso":
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix, LinearOperator} of shape (n_samples, n_features)
            The atoms, as columns. float32 arrays stay float32; all else becomes float64. A
            :class:`~sklearn_jointscreen.operators.Convolution` or another operator is never
            made a matrix, and a Dask array stays on its workers.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets, cast to the type of X. For a ``Convolution`` this may also be an image,
            or a stack (n_frames, ...) of targets.
        sample_weight : float or array-like of shape (n_samples,), default=None
            Nonnegative weights, rescaled to sum to ``n_samples``. A sample of weight zero may
            hold NaN or masked entries.
        check_input : bool, default=True
            Has no effect: the checks cost no pass of their own, so they always run.
        background : float or array-like of shape (n_samples,) or that of y, default=None
            Under the Poisson loss, what is known to add to the mean. :meth:`predict` leaves it out,
            and :meth:`score` needs it too.

        Returns
        -------
        self : JointScreeningLasso
            The fitted estimator.
        """
        setup = ENTRY.check(vars(self), background=background)
        data = check_dataset(setup, X, y, sample_weight, background, takes_operators=True)
        self._fit(X, data, setup.arguments.l1_ratio)
        return self


ENTRY = Entry(JointScreeningLasso)
