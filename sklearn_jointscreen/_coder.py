"""The transformer that replaces ``SparseCoder``."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Bunch
from sklearn.utils.extmath import safe_sparse_dot

from sklearn_jointscreen._api import counts, signals, snapshot, stored, validation
from sklearn_jointscreen._api.bands import BandLayout
from sklearn_jointscreen._api.dask import map_signals
from sklearn_jointscreen._api.encoded import Encoded
from sklearn_jointscreen._api.entry import Entry, Setup
from sklearn_jointscreen._api.labels import (
    by_label,
    chosen,
    in_order,
    keeps_order,
    labels_of,
    labels_seen,
    order_of,
    remember_labels,
)
from sklearn_jointscreen._api.penalty import check_penalty
from sklearn_jointscreen._api.problem import Problem
from sklearn_jointscreen._api.stored import VersionedEstimator
from sklearn_jointscreen._containers import is_dask_array
from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._core.penalty.dictionary import weigh
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Statistics, Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.solutions import DenseWriter, Solutions
from sklearn_jointscreen._core.run.verdicts import warn_unconverged
from sklearn_jointscreen._limits import check_dense_size
from sklearn_jointscreen._warnings import warn_user
from sklearn_jointscreen.fitters import FixedVectors

#: The parameters that ``fit`` builds on. Replacing one makes the coder unfitted in effect.
BUILT_ON = (
    "dictionary",
    "smoothness",
    "groups",
    "group_weights",
    "penalty_weights",
    "loss",
    "positive_code",
    "lower_bounds",
    "upper_bounds",
    "sum_to",
    "screening",
    "test_vectors",
    "n_regions",
    "working_set",
    "random_state",
)


def _alpha(setup: Setup) -> float:
    return 1.0 if setup.arguments.transform_alpha is None else setup.arguments.transform_alpha


class JointScreeningCoder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, VersionedEstimator):
    """Nonnegative sparse codes of many signals against one dictionary.

    The code of a signal ``x`` minimises, over ``c >= 0``::

        ||x - c @ dictionary||^2 / 2
        + transform_alpha * (l1_ratio * ||c||_1 + (1 - l1_ratio) * ||c||^2 / 2)

    :meth:`fit` copies the dictionary and builds the index, once. :meth:`transform` also
    works without it, and then prepares anew at each call. Any number of threads may call
    one coder at once. The parameters that are not listed below are those of
    :class:`JointScreeningLasso`.

    Parameters
    ----------
    dictionary : {array-like, sparse matrix} of shape (n_components, n_features)
        The atoms, as rows, of any norm. A memory-mapped array stays out of memory: its
        copy goes to a file in the temporary directory. If it is a frame or an array of xarray's,
        its labels decide the order of any other input that has the same ones.
    transform_algorithm : {"lasso_cd", "lasso_lars"}, default="lasso_cd"
        Has no effect, since both name the same optimum.
    transform_n_nonzero_coefs : int, default=None
        Has no effect, as with the LASSO algorithms of ``SparseCoder``, and a warning says so. Use
        ``max_nonzero``.
    transform_alpha : float, default=None
        Strength of the penalty; None means 1.
    split_sign : bool, default=False
        Whether to return the positive and the negative parts of a code side by side.
    positive_code : bool, default=True
        Whether the codes must be nonnegative.
    transform_max_iter : int, default=1000
        Most rounds for each signal.
    loss : {"squared_error", "poisson"}, default="squared_error"
        With "poisson", the deviance of the counts x takes the place of ``||x - c @ dictionary||^2``
        above, and that of their best constant mean the place of ``||x||^2`` in ``tol``.
    groups, group_weights : default=None
        Groups of atoms, as in :class:`JointScreeningGroupLasso`. The sum of their norms then takes
        the place of ``||c||^2 / 2``, so ``l1_ratio=0`` is the plain group LASSO.
    noise_level : float, default=None
        In place of ``transform_alpha``, give each signal the largest alpha whose RMS
        residual is at most this.
    criterion : {"reml", "gcv", "aic", "bic"}, default=None
        In place of ``transform_alpha``, give each signal the alpha at which this is least.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" leaves each NaN or masked entry out of its signal's loss. A signal with
        nothing left gets the code of smallest penalty. A band that is missing from the
        dictionary is left out of every signal.
    tol : float, default=1e-8
        A signal has converged when its duality gap is at most ``tol * ||x||^2``, or as
        small as float32 codes allow.
    sparse_output : bool, default=False
        Whether to return the codes as a CSR matrix.
    screening : {"auto", "subspace", "dome", "sphere", "standard", "none"}, default="auto"
        "auto" builds a subspace index if the dictionary is large and coherent. A batch
        uses it only if it beats passes that the signals share.
    n_jobs : int, default=None
        Blocks of signals that run at once, in threads unless joblib is set to another
        backend.

    Attributes
    ----------
    n_components_ : int
        Number of atoms.
    n_features_in_ : int
        Length of a signal.
    feature_names_in_ : ndarray of shape (n_features,)
        Names of its entries, if the X given to :meth:`fit` had any.
    route_ : named tuple
        How :meth:`transform` solves one signal, as in :class:`JointScreeningLasso`. A batch may
        take another route, which :meth:`encode` reports.
    screening_ : str
        The screening that was prepared.
    test_vectors_ : ndarray of shape (n_regions, n_features) or None
        The unit test vector of each group; None if no index was built.
    labels_ : ndarray of shape (n_components,) or None
        The group of each atom.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import JointScreeningCoder
    >>> coder = JointScreeningCoder(np.eye(3), transform_alpha=0.3).fit()
    >>> coder.transform([[3, 1.5, -2]]).round(2)
    array([[2.7, 1.2, 0. ]])
    >>> coder.encode([[3, 1.5, -2]]).n_screened
    array([1])
    """

    def __init__(
        self,
        dictionary: Any,
        *,
        transform_algorithm: str = "lasso_cd",
        transform_n_nonzero_coefs: int | None = None,
        transform_alpha: float | None = None,
        split_sign: bool = False,
        positive_code: bool = True,
        transform_max_iter: int = 1000,
        l1_ratio: float = 1.0,
        loss: str = "squared_error",
        smoothness: Any = None,
        groups: Any = None,
        group_weights: Any = None,
        penalty_weights: Any = None,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        sum_to: Any = None,
        noise_level: float | None = None,
        criterion: str | None = None,
        max_nonzero: int | None = None,
        refit: bool = False,
        nan_policy: str = "raise",
        tol: float = 1e-8,
        sparse_output: bool = False,
        screening: str = "auto",
        safe_region: Any = "auto",
        test_vectors: Any = "auto",
        n_regions: int | str = "auto",
        solver: str = "auto",
        working_set: bool = True,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.dictionary = dictionary
        self.transform_algorithm = transform_algorithm
        self.transform_n_nonzero_coefs = transform_n_nonzero_coefs
        self.transform_alpha = transform_alpha
        self.split_sign = split_sign
        self.positive_code = positive_code
        self.transform_max_iter = transform_max_iter
        self.l1_ratio = l1_ratio
        self.loss = loss
        self.smoothness = smoothness
        self.groups = groups
        self.group_weights = group_weights
        self.penalty_weights = penalty_weights
        self.lower_bounds = lower_bounds
        self.upper_bounds = upper_bounds
        self.sum_to = sum_to
        self.noise_level = noise_level
        self.criterion = criterion
        self.max_nonzero = max_nonzero
        self.refit = refit
        self.nan_policy = nan_policy
        self.tol = tol
        self.sparse_output = sparse_output
        self.screening = screening
        self.safe_region = safe_region
        self.test_vectors = test_vectors
        self.n_regions = n_regions
        self.solver = solver
        self.working_set = working_set
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any = None, y: Any = None) -> "JointScreeningCoder":
        """Copy the dictionary and build its index.

        Later changes to the array that was given have no effect until the next fit.

        Parameters
        ----------
        X : array-like of shape (..., n_features), default=None
            Only checked, and read for its feature names.
        y : None
            Has no effect; pipelines pass it.

        Returns
        -------
        self : JointScreeningCoder
            The fitted coder.
        """
        return self._fit(X, only_fit=True)

    def _fit(self, X: Any, only_fit: bool) -> "JointScreeningCoder":
        """Where a transform follows, that checks the values of X, and X may have no rows."""
        setup = ENTRY.check(vars(self))
        columns, known = snapshot.snapshot(self.dictionary, self._omits_nan)
        layout = BandLayout.of(self.dictionary, known)
        X = None if is_dask_array(X) else layout.bands_last(X)
        if X is not None:
            order_of("X", labels_of(X), layout.band_labels)
            rows = signals.as_rows(X, self._omits_nan)[0]
            rows = validation.check_signals(rows, len(known), least_rows=int(only_fit))
            if only_fit:
                validation.check_finite_rows(rows, omit_nan=self._omits_nan)
        plan = self._prepare(columns, layout, setup, None)
        remember_labels(self, X)
        self._plan, self._layout = plan, layout
        self._built_on = [getattr(self, name) for name in BUILT_ON]
        self.n_features_in_, self.n_components_ = len(known), columns.shape[1]
        self.screening_ = plan.screening
        self.test_vectors_, self.labels_ = None, None
        if plan.index is not None:
            self.test_vectors_ = layout.widened(plan.index["test_vectors"], 0)
            self.labels_ = plan.index["labels"]
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Do :meth:`fit` and then :meth:`transform`, and check the signals only once.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (..., n_features)
            The signals.
        y : None
            Has no effect; pipelines pass it.

        Returns
        -------
        code : {ndarray, sparse matrix, Dask array} of shape (..., n_components)
            As from :meth:`transform`.
        """
        if type(self).fit is not JointScreeningCoder.fit:  # a subclass has its own
            return self.fit(X, y).transform(X)
        before = dict(vars(self))
        try:
            return self._fit(X, only_fit=False).transform(X)
        except Exception:
            self.__dict__ = before
            raise

    def transform(self, X: Any, y: Any = None) -> Any:
        """Return the code of each signal.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (..., n_features)
            The signals: rows, or the pixels of a cube. A Dask array gives a lazy Dask array.
        y : None
            Has no effect; ``SparseCoder`` accepts it too.

        Returns
        -------
        code : {ndarray, sparse matrix, Dask array} of shape (..., n_components)
            float32 if X is, else float64. Twice as wide with ``split_sign``. A sparse matrix
            has a row for each pixel of a cube.
        """
        if is_dask_array(X):
            return map_signals(self._frozen_copy(), X)
        problem, task, shape = self._problem(X, "none")
        self._check_container(shape, problem.batch)
        if self.sparse_output:
            code, solutions, _ = self._solve(problem, task)
            verdicts = solutions.verdicts
        else:
            verdicts = problem.write(task, writer := self._writer(problem))
            code = writer.flush()
        warn_unconverged(verdicts, code.dtype, "signals", "transform_max_iter", problem.batch.size)
        return code if self.sparse_output else code.reshape(*shape, code.shape[1])

    def encode(
        self,
        X: Any,
        *,
        alpha: Any = None,
        noise_level: Any = None,
        sample_weight: Any = None,
        exclude: Any = None,
        background: Any = None,
    ) -> Bunch:
        """Return the code of each signal with its certificate and statistics.

        This is slower than :meth:`transform`, because it counts the screened atoms.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_signals, n_features)
            The signals. For a cube, its leading axes stand in for ``n_signals`` throughout.
        alpha, noise_level : float or array-like of shape (n_signals,), default=None
            One of them, in place of the coder's ``transform_alpha``, ``noise_level`` and
            ``criterion``.
        sample_weight : array-like of shape (n_signals, n_features) or (n_features,), default=None
            Multiplies each squared error; it is not rescaled. The RMS residual of a noise
            level is the weighted one. An entry of weight zero may be NaN or masked.
        exclude : {array-like, sparse matrix} of shape (n_signals, n_components), default=None
            True where a signal may not use an atom. One row serves for all.
        background : float or array-like of shape (n_signals, n_features) or (n_features,), \
default=None
            Under the Poisson loss, what is known to add to the mean.

        Returns
        -------
        result : Bunch
            ``code``, as from :meth:`transform`, and arrays of shape (n_signals,):
            ``dual_gap``, on the scale of this class's objective; ``converged``, which is
            also False where a noise level is out of reach or the choice of a criterion is in doubt;
            ``alpha``; ``residual_norm``, the root of the weighted sum of squared errors, or of the
            deviance; and
            ``n_iter``, ``n_screened`` and ``n_passes``, as in :class:`JointScreeningLasso`.
            The attribute ``route`` says how the batch was solved, as ``route_`` does there.
        """
        problem, task, shape = self._problem(
            X, "counts", alpha, noise_level, sample_weight, exclude, background
        )
        code, solutions, route = self._solve(problem, task)
        by_task = problem.batch.penalty_scales is None and not task.selection.chooses_alpha
        warn_unconverged(solutions.verdicts, code.dtype, "signals", "transform_max_iter")
        fields = {
            "dual_gap": solutions.gaps,
            "converged": solutions.verdicts == 0,
            "alpha": solutions.scales * (_alpha(problem.setup) if by_task else 1),
            "residual_norm": solutions.residual_norms,
            "n_iter": solutions.n_iter,
            "n_screened": solutions.n_screened,
            "n_passes": solutions.n_passes,
        }
        items = {"code": code if self.sparse_output else code.reshape(*shape, code.shape[1])}
        return Encoded(
            route, items | {name: array.reshape(shape) for name, array in fields.items()}
        )

    def inverse_transform(self, X: Any) -> NDArray[Any]:
        """Return the signals that some codes stand for.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (..., n_components)
            Codes, as :meth:`transform` returns them.

        Returns
        -------
        signals : ndarray of shape (..., n_features)
            The codes times the dictionary. The bands are in the order of the X of the fit, and
            are NaN where the dictionary is.
        """
        columns, layout = self._atoms(self._is_current())
        X = in_order("X", X, layout.atom_labels)
        if hasattr(self, "n_components_") and chosen(labels_of(X)) is not None:
            X = in_order("X", X, self.get_feature_names_out())
        X, shape = signals.as_rows(X)
        code = validation.check_matrix(X, least_rows=0)
        validation.check_finite_rows(code, limit=np.inf)
        n_atoms = columns.shape[1]
        if code.shape[1] != n_atoms * (1 + self.split_sign):
            raise ValueError(
                f"X has {code.shape[1]} components, expected {n_atoms * (1 + self.split_sign)}."
            )
        if self.split_sign:
            code = code[:, :n_atoms] - code[:, n_atoms:]
        rows = safe_sparse_dot(code, columns.T, dense_output=True)
        rows = rows if layout.known.all() else layout.widened(rows, np.nan)
        order = order_of("dictionary", layout.band_labels, labels_seen(self))
        rows = rows if keeps_order(order) else rows[:, order]
        return rows if shape is None else rows.reshape(*shape, rows.shape[1])

    @property
    def route_(self) -> Route:
        """The route by which :meth:`transform` solves one signal."""
        if not self._is_current():
            raise AttributeError("route_ needs a fit with the coder's present parameters.")
        setup, (n_bands, n_atoms) = ENTRY.check(vars(self)), self._plan.dictionary.atoms.plain.shape
        starts = np.zeros((1, n_atoms)) if setup.selection.criterion else None
        batch = Batch(np.zeros((1, n_bands)), starts=starts, omit_nan=self._omits_nan)
        problem = Problem(setup, self._plan, batch, np.float64, lambda: None, plan_is_reused=True)
        task = problem.task(np.array([_alpha(setup)]), setup.arguments.l1_ratio)
        return setup.method.route(self._plan, task, batch)

    @property
    def _omits_nan(self) -> bool:
        return self.nan_policy == "omit"

    def _setup_of_a_call(self, **of_the_call: Any) -> Setup:
        setup = ENTRY.check(vars(self), **of_the_call)
        setup.warn_if_overruled("transform_alpha")
        if self.transform_n_nonzero_coefs is not None:
            warn_user(
                "transform_n_nonzero_coefs has no effect on the LASSO, as in SparseCoder. To limit "
                f"the number of atoms, pass max_nonzero={self.transform_n_nonzero_coefs!r}."
            )
        return setup

    def _atoms(self, current: bool) -> tuple[Any, BandLayout]:
        """Return the atoms as columns, and their layout: those of the fit if it is current."""
        if current:
            return self._plan.dictionary.atoms.plain.contents()[0], self._layout
        atoms, known = snapshot.usable_atoms(self.dictionary, self._omits_nan)
        return validation.as_columns(atoms.T, "dictionary"), BandLayout.of(self.dictionary, known)

    def _prepare(
        self, columns: Any, layout: BandLayout, setup: Setup, n_signals: int | None
    ) -> Plan:
        if setup.method.is_poisson:
            columns = counts.check_atoms(columns, "dictionary")
        atoms = measure(columns, np.zeros(columns.shape[0]), None, "dictionary").atoms
        penalty = check_penalty(setup, layout.atom_labels, columns.shape[1])
        if isinstance(fitter := setup.options.fitter, FixedVectors) and not layout.known.all():
            fitter = FixedVectors(layout.narrowed(fitter.vectors), cover=fitter.cover)
            setup = setup._replace(options=replace(setup.options, fitter=fitter))
        dictionary = weigh(
            atoms, penalty.weights, signed=penalty.signed, constraints=penalty.constraints
        )
        return penalty.plan(dictionary, setup, n_signals=n_signals)

    def _is_current(self) -> bool:
        """Say whether there is a fit, and it was built on today's parameters."""
        if not hasattr(self, "_plan"):
            return False
        pairs = zip(self._built_on, map(vars(self).get, BUILT_ON), strict=True)
        return all(a is b or (np.isscalar(a) and np.isscalar(b) and a == b) for a, b in pairs)

    def _frozen_copy(self) -> "JointScreeningCoder":
        """Return a fitted coder that later changes to this one do not reach."""
        coder = object.__new__(type(self))
        coder.__dict__.update(vars(self))
        if "feature_names_in_" in vars(coder):  # they still order its bands, but give no warning
            coder._labels_in = coder.__dict__.pop("feature_names_in_")
        coder._setup_of_a_call()
        if not coder._is_current():
            labels = labels_seen(coder)
            coder.fit()._labels_in = labels
        return coder

    def _problem(
        self,
        X: Any,
        stats: Statistics,
        alpha: Any = None,
        noise_level: Any = None,
        sample_weight: Any = None,
        exclude: Any = None,
        background: Any = None,
    ) -> tuple[Problem, Task, signals.Shape]:
        """Check the signals and how sparse their codes should be; also return their shape."""
        setup = self._setup_of_a_call(
            noise_level=noise_level,
            sample_weight=sample_weight,
            exclude=exclude,
            background=background,
        )
        current = self._is_current()
        columns, layout = self._atoms(current)
        signals.check_signal_labels(
            X,
            alpha=alpha,
            noise_level=noise_level,
            sample_weight=sample_weight,
            exclude=exclude,
            background=background,
        )
        batch, shape = signals.read_signals(self, X, sample_weight, background, layout, current)
        if setup.method.is_poisson:
            rows = counts.check_counts(batch.signals, batch.weights, "X")
            batch = batch._replace(signals=rows, numbers=np.arange(batch.size))
        n_atoms, dtype = columns.shape[1], batch.signals.dtype
        if not self.sparse_output:
            check_dense_size(batch.size, n_atoms * (1 + self.split_sign), dtype)
        if alpha is not None and noise_level is not None:
            raise ValueError("Pass alpha or noise_level, not both: a noise level chooses alpha.")
        if alpha is not None:
            batch = batch._replace(penalty_scales=signals.per_signal("alpha", alpha, shape))
        elif (noise_level := self.noise_level if noise_level is None else noise_level) is not None:
            levels = signals.per_signal("noise_level", noise_level, shape)
            batch = batch._replace(noise_levels=levels)
        selection = setup.selection._replace(by_noise=noise_level is not None)
        if is_overridden := alpha is not None or noise_level is not None:
            selection = selection._replace(criterion=None)
        setup = setup._replace(selection=selection)
        plan = self._plan if current else self._prepare(columns, layout, setup, batch.size or 1)
        if exclude is not None:
            exclude = by_label("exclude", exclude, layout.atom_labels, n_atoms, False)
            batch = batch._replace(listed=signals.check_exclusions(exclude, shape, n_atoms))
        plan.dictionary.check_limits(selection.max_nonzero, batch.listed)
        check = partial(validation.check_finite_rows, batch.signals, omit_nan=batch.omit_nan)
        problem = Problem(setup, plan, batch, dtype, check, plan_is_reused=current)
        alphas = np.array([1.0 if is_overridden or selection.criterion else _alpha(setup)])
        return (
            problem,
            problem.task(alphas, setup.arguments.l1_ratio, stats, stats == "counts"),
            shape,
        )

    def _check_container(self, shape: signals.Shape, batch: Batch) -> None:
        """Refuse a cube before it is solved, if ``set_output`` would then fail to frame it."""
        own = getattr(self, "_sklearn_output_config", {})
        container = own.get("transform", get_config()["transform_output"])
        if len(shape) > 1 and container != "default" and hasattr(self, "n_components_"):
            raise ValueError(
                f"The codes of a cube of {shape} signals cannot be a {container} frame. Pass X "
                f"with the shape ({batch.size}, {self.n_features_in_}), a row for each signal, "
                "or use set_output(transform='default')."
            )

    def _writer(self, problem: Problem) -> DenseWriter:
        n_atoms = problem.plan.dictionary.atoms.shape[1]
        return DenseWriter(problem.batch.size, n_atoms, problem.dtype, self.split_sign)

    def _solve(self, problem: Problem, task: Task) -> tuple[Any, Solutions, Route]:
        writer = None if self.sparse_output else self._writer(problem)
        solutions, route = problem.solve(task, writer)
        if writer is not None:
            return writer.flush(), solutions, route
        n_atoms = problem.plan.dictionary.atoms.shape[1]
        if self.split_sign:
            solutions = solutions.split_sign(n_atoms)
        return solutions.sparse(n_atoms * (1 + self.split_sign), task.dtype), solutions, route

    @property
    def _n_features_out(self) -> int:
        n_atoms = self.n_components_  # without a fit this raises, as scikit-learn expects
        if not self._is_current():
            n_atoms = self._atoms(False)[0].shape[1]
        return n_atoms * (1 + self.split_sign)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.sparse = tags.input_tags.three_d_array = True
        tags.input_tags.positive_only = isinstance(self.loss, str) and self.loss == "poisson"
        tags.input_tags.allow_nan = self._omits_nan
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_built_on", None)
        state.pop("_plan", None)
        state.pop("_layout", None)
        if self._is_current():
            state["_plan"] = stored.plan_to_state(self._plan)
            state["_layout"] = self._layout._asdict()
            if snapshot.same_atoms(self.dictionary, state["_plan"]["atoms"]):
                state["dictionary"] = None  # the atoms are stored once
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_plan" in state:
            self._plan = stored.plan_from_state(state["_plan"])
            self._layout = stored.layout_from_state(state)
            if self.dictionary is None:
                self.dictionary = self._atoms(True)[0].T
                self.dictionary.flags.writeable = False
            self._built_on = [getattr(self, name) for name in BUILT_ON]


ENTRY = Entry(
    JointScreeningCoder, aliases={"positive_code": "positive", "transform_max_iter": "max_iter"}
)
