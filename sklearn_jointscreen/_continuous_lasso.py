"""The estimator whose atoms are a function of parameters."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_jointscreen._api import validation
from sklearn_jointscreen._api.arguments import check_n_jobs, check_region, check_verbose
from sklearn_jointscreen._api.labels import in_fitted_order, remember_labels
from sklearn_jointscreen._api.rows import refuse_transposed
from sklearn_jointscreen._api.samples import as_samples
from sklearn_jointscreen._api.stored import VersionedEstimator
from sklearn_jointscreen._checks import check_count, check_flag, check_real, refuse_masked
from sklearn_jointscreen._continuous.advice import warn_of
from sklearn_jointscreen._continuous.dictionary import ContinuousDictionary
from sklearn_jointscreen._continuous.samples import Samples, baseline_columns, to_plain_powers
from sklearn_jointscreen._continuous.surface import evaluate
from sklearn_jointscreen._continuous.target import Target, TargetOptions, fit_target
from sklearn_jointscreen._continuous.tuning import LEAST_TOL, PREDICTED_ENTRIES
from sklearn_jointscreen._continuous.units import as_column, in_units, units_of
from sklearn_jointscreen._core.plan.options import REGIONS, region_for
from sklearn_jointscreen._core.run.parallel import run_tasks
from sklearn_jointscreen._core.run.progress import progress_through
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen.families import Family


class ContinuousLasso(MultiOutputMixin, RegressorMixin, VersionedEstimator):
    """The LASSO over a continuum of atoms, and peak fitting with no starting values.

    With ``alpha``, it minimises over any number of atoms ``a`` and their parameters ``p``::

        ||y - sum_k c_k a(p_k) - b||^2 / (2 * n_samples) + alpha * sum_k |c_k| s(p_k)

    where ``b`` is the intercept and the baseline, and ``s`` is the size of an atom. With none
    of ``alpha``, ``n_components`` and ``noise_level``, BIC chooses the number of components.
    Choosing components is a heuristic, and may miss the best ones.

    Parameters
    ----------
    families : Family or list of Family
        The atoms; see :mod:`sklearn_jointscreen.families`.
    alpha : float, default=None
        Strength of the penalty.
    n_components : int, default=None
        How many atoms to fit with no penalty. A search adds, drops and exchanges atoms, and
        leaves this many, or fewer if no other atom helps. It starts from the LASSO's atoms if
        ``alpha`` or ``noise_level`` is given.
    noise_level : float, default=None
        In place of ``alpha``, use the largest whose weighted RMS residual is at most this.
    refit : bool, default=False
        Whether to fit the LASSO's atoms again, amplitudes and parameters, with no penalty.
        It has no effect where components are chosen, since those are always refitted.
    positive : bool, default=True
        Whether the coefficients must be nonnegative.
    fit_intercept : bool, default=True
        Whether to fit a constant.
    baseline : int or callable, default=None
        Free, unpenalised columns: a polynomial of this degree in the columns of X, or
        ``baseline(X)``, of shape (n_samples, n_columns).
    standardize : bool, default=True
        Whether ``s`` is an atom's weighted RMS once ``b`` is taken out of it; else it is 1.
        It shapes only the penalty, and so not the search for components.
    tol : float, default=1e-8
        The LASSO has converged when ``dual_gap_`` is at most this share of the mean square
        of y, once ``b`` is taken out of it.
    max_iter : int, default=100
        Most rounds of the LASSO at each alpha. Like ``tol`` and ``safe_region``, it has no
        effect on the search for components, which ends when no move helps.
    safe_region : {"auto", "gap", "ryu", "static"} or SafeRegion, default="auto"
        The ball for the joint test; "auto" is "ryu".
    warm_start : bool, default=False
        Whether to start from ``atoms_``. The cells of a user's family are then also kept for
        a next fit on the same X.
    n_jobs : int, default=None
        Targets that run at once, in threads unless joblib is set to another backend.
    verbose : int, default=0
        1 prints each round; for several targets it shows the progress through those.

    Attributes
    ----------
    coef_ : ndarray of shape (n_atoms,)
        The coefficients of the families' own functions. With several targets, this and
        the dicts below are lists, and the numbers are arrays.
    atoms_ : dict of ndarray of shape (n_atoms,)
        ``family``, its index, and each parameter; NaN where a family lacks it. The atoms are
        sorted by family, and then by their parameters.
    stderr_ : dict of ndarray of shape (n_atoms,), or None
        After a refit, the standard errors of ``coef`` and of each parameter. They take the
        noise from the residual, and know nothing of the ranges or of the choice of atoms.
    intercept_ : float
        The constant.
    baseline_coef_ : ndarray of shape (n_columns,)
        Those of the baseline. A polynomial's are of the powers of X, in the order of
        ``PolynomialFeatures``, and start with the constant only without ``fit_intercept``.
    alpha_ : float
        The alpha of the LASSO. With neither ``alpha`` nor ``noise_level``, it is that of the
        LASSO of the components' residual: an alpha, near the least, at which no atom enters.
    dual_gap_ : float
        The gap of that LASSO against every atom in the ranges, before any refit.
    n_iter_ : int
        Rounds at ``alpha_``.
    n_cells_, n_screened_ : int
        How many cells cover the ranges, and how many the joint test proved zero at ``alpha_``.
    cells_ : dict of ndarray
        For each cell its ``family``, whether it is ``screened``, and the two ends of each
        parameter, of shape (n_cells, 2).
    approximation_error_ : float
        The measured error of the series in the cell that decided the gap, as a share of an
        atom's norm if they are standardized. The gap allows for every cell's own.
    screening_history_ : dict of ndarray
        A row for each round: ``target``, ``alpha``, ``iteration``, ``dual_gap``, ``n_cells``,
        ``n_screened`` and ``n_nonzero``.
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import ContinuousLasso
    >>> from sklearn_jointscreen.families import Gaussian
    >>> x = np.linspace(0, 10, 101)
    >>> y = 2 * np.exp(-((x - 4.321) ** 2) / 2) + np.exp(-((x - 6) ** 2) / 0.5)
    >>> model = ContinuousLasso(Gaussian(), n_components=2).fit(x, y)
    >>> model.coef_.round(3), model.atoms_["center"].round(3), model.atoms_["width"].round(3)
    (array([2., 1.]), array([4.321, 6.   ]), array([1. , 0.5]))
    """

    def __init__(
        self,
        families: Any,
        alpha: float | None = None,
        *,
        n_components: int | None = None,
        noise_level: float | None = None,
        refit: bool = False,
        positive: bool = True,
        fit_intercept: bool = True,
        baseline: Any = None,
        standardize: bool = True,
        tol: float = 1e-8,
        max_iter: int = 100,
        safe_region: Any = "auto",
        warm_start: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.families = families
        self.alpha = alpha
        self.n_components = n_components
        self.noise_level = noise_level
        self.refit = refit
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.baseline = baseline
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.safe_region = safe_region
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "ContinuousLasso":
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_dims)
            Where y was sampled, in any order. Dates, durations and astropy quantities count in
            their own unit, to which ``predict`` converts.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets, which share the cells.
        sample_weight : float or array-like of shape (n_samples,), default=None
            Nonnegative weights, such as one over the variances; they are rescaled.

        Returns
        -------
        self : ContinuousLasso
            The fitted estimator.
        """
        families, warm = self._check_families(), check_flag("warm_start", self.warm_start)
        n_jobs, verbose = (
            check_n_jobs("n_jobs", self.n_jobs),
            check_verbose("verbose", self.verbose),
        )
        columns_of_X, came_in_columns = as_column(X)
        units, given_y = units_of(columns_of_X), y
        places, y, sample_weight = as_samples(in_units(columns_of_X, units), y, sample_weight)
        refuse_masked("X", places)
        places = check_array(places, dtype=np.float64, input_name="X", estimator=self)
        refuse_transposed("y", given_y, places[:, 0], 0)
        targets = validation.check_targets(y, places)
        weights = validation.check_sample_weight(sample_weight, len(places))
        columns = targets.reshape(len(places), -1).T
        settings = self._settings(verbose > 0 and len(columns) == 1)
        intercept = check_flag("fit_intercept", self.fit_intercept)
        samples = Samples(places, weights, intercept, self.baseline)
        if (settings.n_components or 0) > samples.n:
            raise ValueError(
                f"n_components={self.n_components} is more than n_samples={samples.n}."
            )
        standardize = check_flag("standardize", self.standardize)
        known = getattr(self, "_covers", []) if warm else []
        dictionary = ContinuousDictionary(families, samples, standardize, known)
        starts: list[Any] = [None] * len(columns)
        if warm and hasattr(self, "atoms_") and len(_listed(self.atoms_)) == len(columns):
            starts = list(zip(_listed(self.atoms_), _listed(self.coef_), strict=True))

        results: list[Target] = []

        def collect(result: Target) -> None:
            results.append(result)
            report()

        pairs = zip(columns[:, samples.kept], starts, strict=True)
        tasks = [(dictionary, y, settings, start) for y, start in pairs]
        verbose = 0 if settings.shows_rounds else verbose
        with progress_through(len(tasks), "targets", verbose) as report:
            run_tasks(fit_target, tasks, n_jobs, collect)
        remember_labels(self, X if came_in_columns else None)
        self.n_features_in_ = places.shape[1]
        self._store(results, dictionary, targets.ndim)
        self._covers = dictionary.covers if warm else []
        self.__dict__.pop("_units", None)
        if units is not None:
            self._units = units
        warn_of(results, dictionary, self.baseline is not None)
        return self

    def _check_families(self) -> list[Family]:
        families = [self.families] if isinstance(self.families, Family) else self.families
        listed = isinstance(families, list | tuple) and len(families) > 0
        if not (listed and all(isinstance(family, Family) for family in families)):
            raise TypeError(f"families must be a Family or a list of them, got {self.families!r}.")
        return [copy(family) for family in families]

    def _settings(self, shows_rounds: bool) -> TargetOptions:
        checks: dict[str, Any] = {
            "alpha": check_real,
            "n_components": check_count,
            "noise_level": check_real,
        }
        given = {k: f(k, vars(self)[k]) for k, f in checks.items() if vars(self)[k] is not None}
        if "alpha" in given and "noise_level" in given:
            raise ValueError(
                "Give only one of alpha and noise_level: the second chooses the first."
            )
        return TargetOptions(
            **dict.fromkeys(checks) | given,
            refit=check_flag("refit", self.refit),
            signed=not check_flag("positive", self.positive),
            tol=max(check_real("tol", self.tol), LEAST_TOL),
            max_iter=check_count("max_iter", self.max_iter),
            region=region_for(check_region("safe_region", self.safe_region)) or REGIONS["ryu"],
            shows_rounds=shows_rounds,
        )

    def _store(self, results: list[Target], dictionary: ContinuousDictionary, y_ndim: int) -> None:
        def each(values: Any, gather: Any = list) -> Any:
            values = list(values)
            return values[0] if len(values) == 1 else gather(values)

        samples, free = dictionary.samples, np.array([result.baseline for result in results])
        # What predictions rest on, whatever becomes of the parameters.
        families = [space.ranges for space in dictionary.spaces]
        self._families = [(own.family, own.name, own.keys) for own in families]
        self._baseline = self.baseline, samples.frame, samples.intercept, free
        if self.baseline is not None and not callable(self.baseline):
            free = to_plain_powers(self.baseline, samples.frame, free.T).T
        intercepts = free[:, 0].copy() if samples.intercept else np.zeros(len(free))
        self.intercept_ = float(intercepts[0]) if y_ndim == 1 else intercepts
        self.baseline_coef_ = each(free[:, int(samples.intercept) :].copy(), np.array)
        self.coef_ = each(result.coef for result in results)
        self.atoms_ = each(result.atoms for result in results)
        self.stderr_ = None if results[0].stderr is None else each(r.stderr for r in results)
        self.cells_ = each(result.cells for result in results)
        self.alpha_ = each((float(result.alpha) for result in results), np.array)
        self.dual_gap_ = each((float(result.dual_gap) for result in results), np.array)
        self.n_iter_ = each((result.n_iter for result in results), np.array)
        self.approximation_error_ = each((result.error for result in results), np.array)
        self.n_cells_ = each((len(result.cells["family"]) for result in results), np.array)
        self.n_screened_ = each((int(r.cells["screened"].sum()) for r in results), np.array)
        histories = [result.history for result in results]
        lengths = [len(history["alpha"]) for history in histories]
        self.screening_history_ = {"target": np.repeat(np.arange(len(results)), lengths)} | {
            key: np.concatenate([history[key] for history in histories]) for key in histories[0]
        }

    def predict(self, X: Any) -> NDArray[np.float64]:
        """Evaluate the mixture, with the intercept and the baseline.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_dims)
            Any places, not only those of the fit.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        X = self._check_places(X)
        baseline, frame, intercept, free = self._baseline
        columns = baseline_columns(baseline, X, frame, not intercept)
        if columns.shape[1] != free.shape[1] - intercept:
            raise ValueError(
                f"baseline(X) has {columns.shape[1]} columns, and had {free.shape[1] - intercept} "
                "in fit. It must give the same columns for any X."
            )
        y = np.column_stack([np.ones((len(X), int(intercept))), columns]) @ free.T
        step = max(1, PREDICTED_ENTRIES // len(X))
        for column, coef, atoms in zip(y.T, _listed(self.coef_), _listed(self.atoms_), strict=True):
            for start in range(0, len(coef), step):
                some = {key: values[start : start + step] for key, values in atoms.items()}
                column += self._parts(X, coef[start : start + step], some).sum(axis=1)
        return y[:, 0] if len(free) == 1 else y

    def predict_components(self, X: Any) -> Any:
        """Return each atom's part of the prediction, without the intercept and the baseline.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_dims)
            Any places.

        Returns
        -------
        parts : ndarray of shape (n_samples, n_atoms), or a list of them for several targets
            The atoms times their coefficients.
        """
        X = self._check_places(X)
        targets = zip(_listed(self.coef_), _listed(self.atoms_), strict=True)
        parts = [self._parts(X, coef, atoms) for coef, atoms in targets]
        return parts[0] if len(parts) == 1 else parts

    def _check_places(self, X: Any) -> Floats:
        check_is_fitted(self)
        X, came_in_columns = as_column(X)
        units = getattr(self, "_units", None)
        if not came_in_columns and self.n_features_in_ > 1:
            raise ValueError(
                f"X is a vector, but the fit had {self.n_features_in_} columns. Reshape your data, "
                "so that it has a row for each sample."
            )
        refuse_masked("X", X := in_units(in_fitted_order(self, X), units))
        if came_in_columns:
            return validate_data(self, X, dtype=np.float64, reset=False)
        return check_array(X, dtype=np.float64, input_name="X", estimator=self)

    def _parts(self, X: Floats, coef: Floats, atoms: dict[str, Any]) -> Floats:
        parts = np.empty((len(X), len(coef)))
        for number in np.unique(atoms["family"]):
            (family, name, keys), rows = self._families[number], atoms["family"] == number
            parameters = {key: atoms[key][rows] for key in keys}
            parts[:, rows] = evaluate(family, name, X, parameters, rows.sum()).T * coef[rows]
        return parts

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # it fits curves, not a sum of many features
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cells, which are large and can be made again."""
        return {key: value for key, value in super().__getstate__().items() if key != "_covers"}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
