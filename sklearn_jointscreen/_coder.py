"""The transformer that replaces ``SparseCoder``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Bunch
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import validate_data

from sklearn_jointscreen._api import snapshot, stored, validation
from sklearn_jointscreen._api.dask import is_dask_array, map_signals
from sklearn_jointscreen._api.grid import penalties
from sklearn_jointscreen._api.stored import VersionedEstimator
from sklearn_jointscreen._atoms.measure import measure
from sklearn_jointscreen._checks import check_choice, check_flag, check_real
from sklearn_jointscreen._limits import check_dense_size
from sklearn_jointscreen._penalty.dictionary import weigh
from sklearn_jointscreen._plan.assemble import Statistics, Task
from sklearn_jointscreen._plan.options import Options, check_options
from sklearn_jointscreen._plan.plan import Plan, make_plan
from sklearn_jointscreen._run.run import solve
from sklearn_jointscreen._run.solutions import DenseWriter, Solutions
from sklearn_jointscreen._run.verdicts import warn_unconverged

#: The parameters that ``fit`` builds on. Replacing one makes the coder unfitted in effect.
BUILT_ON = (
    "dictionary",
    "penalty_weights",
    "positive_code",
    "screening",
    "test_vectors",
    "n_regions",
    "working_set",
    "random_state",
)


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
        copy goes to a file in the temporary directory.
    transform_algorithm : {"lasso_cd", "lasso_lars"}, default="lasso_cd"
        Has no effect, since both name the same optimum.
    transform_n_nonzero_coefs : int, default=None
        Has no effect, as with the LASSO algorithms of ``SparseCoder``.
    transform_alpha : float, default=None
        Strength of the penalty; None means 1.
    split_sign : bool, default=False
        Whether to return the positive and the negative parts of a code side by side.
    positive_code : bool, default=True
        Whether the codes must be nonnegative.
    transform_max_iter : int, default=1000
        Most rounds for each signal.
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
        penalty_weights: Any = None,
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
        self.penalty_weights = penalty_weights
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
        X : array-like of shape (n_signals, n_features), default=None
            Only checked, and read for its feature names.
        y : None
            Has no effect; pipelines pass it.

        Returns
        -------
        self : JointScreeningCoder
            The fitted coder.
        """
        options = self._options()
        columns = snapshot.snapshot(self.dictionary)
        unnamed = X is None or is_dask_array(X)
        if not unnamed:
            validation.check_signals(X, columns.shape[0])
        plan = self._prepare(columns, options, None)
        if unnamed:
            self.__dict__.pop("feature_names_in_", None)
        else:
            validate_data(self, X, skip_check_array=True)
        self._plan, self._built_on = plan, [getattr(self, name) for name in BUILT_ON]
        self.n_features_in_, self.n_components_ = columns.shape
        self.screening_ = plan.screening
        self.test_vectors_ = None if plan.index is None else plan.index["test_vectors"].copy()
        self.labels_ = None if plan.index is None else plan.index["labels"]
        return self

    def transform(self, X: Any, y: Any = None) -> Any:
        """Return the code of each signal.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_signals, n_features)
            The signals. A Dask array gives a lazy Dask array.
        y : None
            Has no effect; ``SparseCoder`` accepts it too.

        Returns
        -------
        code : {ndarray, sparse matrix, Dask array} of shape (n_signals, n_components)
            float32 if X is, else float64. Twice as wide with ``split_sign``.
        """
        if is_dask_array(X):
            return map_signals(self._frozen_copy(), X)
        code, solutions = self._solve(X, stats="none")
        warn_unconverged(solutions.verdicts, code.dtype, "signals", "transform_max_iter")
        return code

    def encode(self, X: Any) -> Bunch:
        """Return the code of each signal with its certificate and statistics.

        This is slower than :meth:`transform`, because it counts the screened atoms.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_signals, n_features)
            The signals.

        Returns
        -------
        result : Bunch
            ``code``, as from :meth:`transform`, and arrays of shape (n_signals,):
            ``dual_gap``, on the scale of this class's objective; ``converged``; and
            ``n_iter``, ``n_screened`` and ``n_passes``, as in :class:`JointScreeningLasso`.
        """
        code, solutions = self._solve(X, stats="counts")
        warn_unconverged(solutions.verdicts, code.dtype, "signals", "transform_max_iter")
        return Bunch(
            code=code,
            dual_gap=solutions.gaps[:, 0],
            converged=solutions.verdicts[:, 0] == 0,
            n_iter=solutions.n_iter[:, 0],
            n_screened=solutions.n_screened,
            n_passes=solutions.n_passes,
        )

    def inverse_transform(self, X: Any) -> NDArray[Any]:
        """Return the signals that some codes stand for.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_signals, n_components)
            Codes, as :meth:`transform` returns them.

        Returns
        -------
        signals : ndarray of shape (n_signals, n_features)
            The codes times the dictionary.
        """
        code = validation.check_matrix(X)
        validation.check_finite_rows(code, limit=np.inf)
        atoms = self._columns(self._is_current()).T
        n_atoms = atoms.shape[0]
        if code.shape[1] != n_atoms * (1 + self.split_sign):
            raise ValueError(
                f"X has {code.shape[1]} components, expected {n_atoms * (1 + self.split_sign)}."
            )
        if self.split_sign:
            code = code[:, :n_atoms] - code[:, n_atoms:]
        return safe_sparse_dot(code, atoms, dense_output=True)

    def _options(self) -> Options:
        check_choice("transform_algorithm", self.transform_algorithm, ("lasso_cd", "lasso_lars"))
        for name in ("split_sign", "positive_code", "sparse_output"):
            check_flag(name, getattr(self, name))
        self._penalties()
        return check_options(vars(self), "transform_max_iter")

    def _penalties(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        alpha = 1.0 if self.transform_alpha is None else self.transform_alpha
        alphas = np.array([check_real("transform_alpha", alpha)])
        return penalties(alphas, check_real("l1_ratio", self.l1_ratio, high=1), 1)

    def _columns(self, current: bool) -> Any:
        if current:
            return self._plan.dictionary.atoms.contents()[0]
        atoms = validation.check_matrix(self.dictionary, "dictionary")
        return validation.as_columns(atoms.T, "dictionary")

    def _prepare(self, columns: Any, options: Options, n_signals: int | None) -> Plan:
        weights = validation.check_penalty_weights(self.penalty_weights, columns.shape[1])
        atoms, _ = measure(columns, np.zeros(columns.shape[0]), None, "dictionary")
        dictionary = weigh(atoms, weights, signed=not self.positive_code)
        return make_plan(dictionary, options, n_signals=n_signals)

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
        coder.__dict__.pop("feature_names_in_", None)
        coder._options()
        return coder if coder._is_current() else coder.fit()

    def _solve(self, X: Any, stats: Statistics) -> tuple[Any, Solutions]:
        options, current = self._options(), self._is_current()
        columns = self._columns(current)
        if hasattr(self, "feature_names_in_") or (current and type(X) is not np.ndarray):
            validate_data(self, X, skip_check_array=True, ensure_2d=False, reset=False)
        signals = validation.check_signals(X, columns.shape[0])
        n_signals, n_atoms, dtype = signals.shape[0], columns.shape[1], signals.dtype
        width = n_atoms * (1 + self.split_sign)
        if not self.sparse_output:
            check_dense_size(n_signals, width, dtype)
        plan = self._plan if current else self._prepare(columns, options, n_signals)
        task = Task(*self._penalties(), options, dtype, stats, lasting=current)
        if not self.sparse_output:
            writer = DenseWriter(n_signals, n_atoms, dtype, self.split_sign)
            solutions = solve(plan, task, signals, writer=writer)
            return writer.flush(), solutions
        solutions = solve(plan, task, signals)
        if self.split_sign:
            solutions = solutions.split_sign(n_atoms)
        return solutions.sparse(width, dtype), solutions

    @property
    def _n_features_out(self) -> int:
        n_atoms = self.n_components_  # without a fit this raises, as scikit-learn expects
        if not self._is_current():
            n_atoms = self._columns(False).shape[1]
        return n_atoms * (1 + self.split_sign)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_built_on", None)
        state.pop("_plan", None)
        if self._is_current():
            state["_plan"] = stored.plan_to_state(self._plan)
            if snapshot.same_atoms(self.dictionary, state["_plan"]["atoms"]):
                state["dictionary"] = None  # the atoms are stored once
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_plan" in state:
            self._plan = stored.plan_from_state(state["_plan"])
            if self.dictionary is None:
                self.dictionary = self._columns(True).T
                self.dictionary.flags.writeable = False
            self._built_on = [getattr(self, name) for name in BUILT_ON]
