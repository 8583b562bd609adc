"""The estimator that turns a raw spectrum into a table of peaks."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_jointscreen._api.arguments import check_n_jobs, check_verbose
from sklearn_jointscreen._api.labels import remember_labels
from sklearn_jointscreen._api.rows import check_sample_labels, refuse_transposed
from sklearn_jointscreen._api.samples import in_order_of_targets
from sklearn_jointscreen._api.stored import VersionedEstimator
from sklearn_jointscreen._checks import check_count
from sklearn_jointscreen._containers import opened
from sklearn_jointscreen._continuous.peaks import arguments, baselines, maps
from sklearn_jointscreen._continuous.peaks.advice import warn_of
from sklearn_jointscreen._continuous.peaks.covariance import Uncertainty, covariance_of
from sklearn_jointscreen._continuous.peaks.named.layout import check_ties
from sklearn_jointscreen._continuous.peaks.named.series import fit_series
from sklearn_jointscreen._continuous.peaks.named.spectrum import fit_named
from sklearn_jointscreen._continuous.peaks.named.wishes import check_request
from sklearn_jointscreen._continuous.peaks.shapes import each_peak, sum_of_peaks
from sklearn_jointscreen._continuous.peaks.spectrum import fit_spectrum
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.units import as_column, in_units, units_of
from sklearn_jointscreen._core.run.progress import progress_through
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen.families import Family


class PeakFitter(MultiOutputMixin, RegressorMixin, VersionedEstimator):
    """Find and fit the peaks of a spectrum, over a baseline, with no starting values.

    The spectrum is read before it is fitted: its flaws, its noise along x, its maxima and its lower
    envelope. The fit is then held against that reading, and ``caveats_`` says where they differ.

    A peak counts if it lowers the squared residual by more than::

        (min_snr * sigma)**2 + (shape_error * overlap)**2

    Here ``sigma`` is the noise for a peak of its width, which is estimated and may be
    correlated. ``overlap`` is the product of the peak, at unit norm, with the other peaks.
    One that is a maximum of the data is let off the second term. The search is a heuristic,
    and may miss the best set of peaks.

    Parameters
    ----------
    shape : str or Family, default="auto"
        "gaussian", "lorentzian", "pseudo-voigt", "voigt", "split" (a pseudo-Voigt with a width
        for each side), "emg" (an exponentially modified Gaussian), "pearson" (Pearson VII),
        "doniach" (Doniach and Šunjić), or one of :mod:`sklearn_jointscreen.families`. "auto" is a
        pseudo-Voigt, split where that pays. In a search, its fraction and asymmetry are drawn
        towards those of the other peaks; if its FWHM is tied or common, they are so too.
    n_peaks : int or "auto", default=None
        How many peaks each spectrum has. ``min_snr`` and ``shape_error`` then only help to
        choose the baseline and the asymmetries. "auto" is as many as pay. So is None, unless
        there are ``peaks``: then it is only those.
    peaks : list of Peak or of float, default=None
        The peaks that you know of; a number is a peak near that place. Each always has a row.
    common : tuple of str, default=()
        What each peak keeps from one spectrum of y to the next: "center", "fwhm", "area", or the
        shape's own parameters. All spectra then have the same rows and the same kind of baseline.
    center : (low, high) or float, default=None
        Where peaks may lie; by default, between the ends of x.
    fwhm : (low, high) or float, default=None
        Their full width at half height; by default, a range at each place that suits the samples
        and the maxima there. "voigt" and "emg" have two widths, and this bounds each; a peak whose
        FWHM leaves it gives a warning.
    baseline : {"auto", "spline", "shirley"}, int, callable or None, default="auto"
        What is fitted with the peaks. An integer is the degree of a polynomial. "spline" is a
        cubic spline with the knots and steps that the data need; "auto" may also be straight.
        "shirley" has a step under each peak. A function gets x, as a vector or a column as
        ``fit`` did, and returns columns, to which a constant is added. None is no baseline.
    shape_error : float, default=0.05
        How far real lines may differ from the shape, as a share of their height. With 0, any
        peak that stands out of the noise counts, even if it only mends the shape of another.
        Unless ``n_peaks`` is given, a line that does differ weighs less in the fit.
    min_snr : float, default=None
        The signal-to-noise ratio that a peak needs. The default is about
        ``sqrt(2 * log(n_samples) + 7.5)``, at which pure noise seldom gives a peak.
    shared : tuple of str, default=()
        What all peaks of a spectrum have in common: "fwhm", or the shape's own parameters.
    sign : {"positive", "negative", "both"}, default="positive"
        Which way the peaks point. Dips have a negative height and area.
    loss : {"squared_error", "poisson"}, default="squared_error"
        "poisson" takes y for raw counts, and maximises their likelihood. The noise is then at
        least that of counting, and ``sample_weight`` multiplies each sample's deviance.
    n_jobs : int, default=None
        Spectra that are fitted at once: in threads for a small map and in processes for a large
        one, unless joblib is set to a backend. It has no effect with ``common``, which makes all
        the spectra one problem.
    verbose : int, default=0
        1 shows the progress through the spectra.

    Attributes
    ----------
    peaks_ : dict of ndarray of shape (n_peaks_in_all,)
        One table for all targets, sorted by ``target`` and then by ``center``, the place of the
        maximum. It has ``height``, ``fwhm``, ``area``, ``snr`` and the shape's own parameters,
        and ``<name>_stderr`` for each but ``target`` and ``snr``. ``snr`` is the norm of the
        whole peak over ``sigma``. A multiplet is one row, with the area of all its lines and
        the rest from its first. With ``peaks`` or ``common`` the rows have a ``name``, the named
        ones come first and in their order, and a parameter that a peak's shape lacks is NaN.
    baseline_ : str, or ndarray of shape (n_targets,)
        The baseline that was fitted, such as "line" or "spline of 8 pieces".
    noise_ : float, or ndarray of shape (n_targets,)
        The standard deviation of the noise, at a sample of average weight.
    remaining_snr_ : float, or ndarray of shape (n_targets,)
        A bound on the signal-to-noise ratio of any further peak in the ranges, with the rest of
        the fit held fixed. It is proven for Gaussians under even weights; the manual says
        what it means otherwise. Errors of shape can put it above ``min_snr``. With ``common`` it
        is an estimate.
    reduced_chi_square_ : float, or ndarray of shape (n_targets,)
        The squared residual over the variance of the noise, for each degree of freedom; near 1
        for a right fit. That variance is one over ``sample_weight``, or the fitted mean of counts.
        With neither it is read from the differences of neighbouring residuals.
    bic_ : float, or ndarray of shape (n_targets,)
        ``n * log(squares / n) + k * log(n)`` for n samples and k parameters, where counts have
        their deviance as the first term. Of two fits to the same data, the lower is the better.
        In a model stored before they existed, this attribute and the last are None.
    caveats_ : dict of ndarray of shape (n_caveats,)
        Where a fit is in doubt: the ``target``, the place ``x`` (NaN if it concerns the whole
        spectrum), and the ``kind``, which the manual explains. One warning sums them up. In a
        model stored before they existed, this attribute and ``ignored_`` are None.
    ignored_ : ndarray of bool, of the shape of y
        The spikes and the clipped samples, which the fit has left out.
    failures_ : dict of int to str
        Why each target that could not be fitted failed. Such a target has no peaks, and NaN
        elsewhere. If every target fails, ``fit`` raises the first error.
    n_features_in_ : int
        Always 1.
    feature_names_in_ : ndarray of shape (1,)
        The name of x, if it was a frame.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import PeakFitter
    >>> x = np.linspace(0, 10, 300)
    >>> y = 2 * np.exp(-((x - 4) ** 2) / 0.18) + 1 / (1 + ((x - 6) / 0.2) ** 2) + 0.1 * x
    >>> y += 0.01 * np.random.default_rng(0).standard_normal(300)
    >>> fit = PeakFitter().fit(x, y)
    >>> fit.peaks_["center"].round(2), fit.peaks_["fwhm"].round(1), fit.baseline_
    (array([4., 6.]), array([0.7, 0.4]), 'line')
    """

    def __init__(
        self,
        shape: Any = "auto",
        n_peaks: int | str | None = None,
        *,
        peaks: Any = None,
        common: Any = (),
        center: Any = None,
        fwhm: Any = None,
        baseline: Any = "auto",
        shape_error: float = 0.05,
        min_snr: float | None = None,
        shared: Any = (),
        sign: str = "positive",
        loss: str = "squared_error",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.shape = shape
        self.n_peaks = n_peaks
        self.peaks = peaks
        self.common = common
        self.center = center
        self.fwhm = fwhm
        self.baseline = baseline
        self.shape_error = shape_error
        self.min_snr = min_snr
        self.shared = shared
        self.sign = sign
        self.loss = loss
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "PeakFitter":
        """Fit each spectrum.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            Where y was sampled, in any order. Dates, durations and astropy quantities count in
            their own unit, to which ``predict`` converts.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The spectra. Entries that are NaN or masked are left out.
        sample_weight : array-like of shape (n_samples,) or that of y, default=None
            One over the variances, in any scale. For counts, use ``loss="poisson"`` instead.

        Returns
        -------
        self : PeakFitter
            The fitted estimator.
        """
        n_jobs, verbose = (
            check_n_jobs("n_jobs", self.n_jobs),
            check_verbose("verbose", self.verbose),
        )
        column, came_as_column = as_column(X)
        units = units_of(column)
        x = arguments.check_x(in_units(column, units), self)
        refuse_transposed("y", y, x, 0)
        check_sample_labels(column, y, sample_weight)
        sample_weight = opened(in_order_of_targets("sample_weight", sample_weight, y))
        y = arguments.check_y(y, len(x))
        weights, own_weights = arguments.check_weights(sample_weight, y)
        settings = arguments.check_settings(self, x, came_as_column)
        axis, columns = Axis(settings, x, weights), y.reshape(len(x), -1)

        request, n_targets = check_request(self, settings, axis.grid), columns.shape[1]
        if request is not None:
            check_ties(request, axis.grid, settings.sign)
        with progress_through(n_targets, "spectra", verbose) as report:
            if request is not None and request.common and n_targets > 1:
                results = fit_series(request, axis, columns, own_weights)
                report(n_targets)
            else:
                fit_one = fit_spectrum if request is None else partial(fit_named, request)
                results = maps.fit_map(fit_one, axis, columns, own_weights, n_jobs, report)
        if results.first_error and len(results.failures) == n_targets:
            raise results.first_error

        remember_labels(self, X if came_as_column else None)
        self.n_features_in_, self._units = 1, units
        self._family: Family | list[Family] = settings.shape.family
        if request is not None:
            self._family = [form.shape.family for form in request.forms]
        self._store(results, y.shape)
        warn_of(results)
        return self

    def _store(self, results: maps.Block, shape: tuple[int, ...]) -> None:
        spectra, y_ndim = results.spectra, len(shape)
        distinct = [own for own in dict.fromkeys(results.baselines) if own is not None]
        numbers = {own: k for k, own in enumerate(distinct)}
        chosen = np.array([-1 if own is None else numbers[own] for own in results.baselines])
        names = np.array([*(baseline.name() for baseline in distinct), "failed"], object)
        self.peaks_ = results.peaks
        self.baseline_, self.noise_, self.remaining_snr_, self.reduced_chi_square_, self.bic_ = (
            values.tolist()[0] if y_ndim == 1 else values
            for values in (names[chosen], *(spectra[name] for name in maps.FIGURES))
        )
        self.failures_, self.ignored_ = results.failures, np.zeros(shape, bool)
        for target, places in results.ignored:
            self.ignored_.reshape(shape[0], -1)[places, target] = True
        self.caveats_ = {
            "target": np.array([target for target, _ in results.caveats], np.intp),
            "x": np.array([caveat.x for _, caveat in results.caveats], np.float64),
            "kind": np.array([caveat.kind for _, caveat in results.caveats], object),
        }
        # What predictions rest on, whatever becomes of the parameters and of the public table.
        self._atoms, self._y_ndim, self._uncertainties = (
            results.atoms,
            y_ndim,
            results.uncertainties,
        )
        self._first_atoms = np.searchsorted(
            results.peaks["target"], np.arange(len(spectra["noise"]) + 1)
        )
        self._baselines = [(type(own).__name__, vars(own)) for own in distinct]
        self._chosen, self._baseline_coef = chosen, results.baseline_coef
        self._first_terms = np.append(0, np.cumsum(spectra["n_terms"]))

    def predict(self, X: Any) -> NDArray[np.float64]:
        """Return the whole fit: the baseline and the peaks.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            Any places, not only those of the fit.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The fit.
        """
        y = self.predict_baseline(X)
        y += self.predict_peaks(X)
        return y

    def predict_baseline(self, X: Any) -> NDArray[np.float64]:
        """Return the baseline alone. Beyond the samples, a spline keeps the values of its ends.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            Any places.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The baseline.
        """
        x = self._check_places(X)
        known: dict[int, Floats] = {}
        return self._for_each_target(x, lambda target: self._baseline_of(target, x, known))

    def predict_peaks(self, X: Any) -> NDArray[np.float64]:
        """Return the sum of the peaks, without the baseline.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            Any places.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The sum.
        """
        x = self._check_places(X)
        return self._for_each_target(x, lambda k: sum_of_peaks(self._family, x, self._atoms_of(k)))

    def predict_components(self, X: Any, target: int = 0) -> NDArray[np.float64]:
        """Return each peak of one target by itself.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            Any places.
        target : int, default=0
            Which spectrum.

        Returns
        -------
        parts : ndarray of shape (n_samples, n_peaks)
            The peaks, in the order of that target's rows in ``peaks_``.
        """
        x = self._check_places(X)
        return each_peak(self._family, x, self._atoms_of(self._check_target(target)))

    def covariance(self, target: int = 0) -> tuple[list[tuple[Any, str]], NDArray[np.float64]]:
        """Return the covariance of all the entries of ``peaks_`` that have a standard error.

        Use it for the error of a sum or a ratio of areas. Its diagonal has the squares of the
        standard errors. It is singular, since a peak has more entries than parameters.

        Parameters
        ----------
        target : int, default=0
            Which spectrum.

        Returns
        -------
        names : list of (peak, column)
            The entries, row by row. The peak is its ``name`` if the table has that column, and
            else its number among the rows of this target.
        covariance : ndarray of shape (len(names), len(names))
            An entry that the data do not determine has an infinite variance, and no covariance.
        """
        check_is_fitted(self)
        target = self._check_target(target)
        if target in self.failures_:
            raise ValueError(f"Target {target} has no fit: {self.failures_[target]}")
        if self._uncertainties is None:
            raise ValueError("This model was stored before covariances were kept. Fit it again.")
        rows, table = slice(*self._first_atoms[target : target + 2]), self.peaks_
        columns = [key.removesuffix("_stderr") for key in table if key.endswith("_stderr")]
        errors = np.column_stack([table[f"{key}_stderr"][rows] for key in columns])
        peaks = table["name"][rows].tolist() if "name" in table else range(len(errors))
        names = [(peaks[row], columns[k]) for row, k in np.argwhere(~np.isnan(errors)).tolist()]
        uncertainty = Uncertainty._make(self._uncertainties[target] or ())
        return names, covariance_of(uncertainty, errors.ravel())

    def _check_target(self, target: Any) -> int:
        n_targets = len(self._chosen)
        if not check_count("target", target, low=-n_targets) < n_targets:
            raise ValueError(f"target={target} is not among the fitted targets.")
        return int(target) % n_targets

    def _check_places(self, X: Any) -> Floats:
        check_is_fitted(self)
        column, came_as_column = as_column(X)
        x = arguments.check_x(in_units(column, self._units), self)
        if came_as_column and hasattr(X, "columns") and hasattr(self, "feature_names_in_"):
            validate_data(self, X, reset=False, skip_check_array=True)
        return x

    def _for_each_target(self, x: Floats, evaluate: Any) -> Floats:
        y = np.full((len(x), len(self._chosen)), np.nan, order="F")
        for target in np.flatnonzero(self._chosen >= 0):
            y[:, target] = evaluate(target)
        return y[:, 0] if self._y_ndim == 1 else y

    def _atoms_of(self, target: int) -> dict[str, Floats]:
        own = slice(*self._first_atoms[target : target + 2])
        return {name: values[own] for name, values in self._atoms.items()}

    def _baseline_of(self, target: int, x: Floats, known: dict[int, Floats]) -> Floats:
        """``known`` keeps the columns of each baseline for the targets that follow."""
        place = self._chosen[target]
        kind, fields = self._baselines[place]
        baseline = getattr(baselines, kind)(**fields)
        if isinstance(baseline, baselines.Shirley):
            peaks = sum_of_peaks(self._family, baseline.grid, self._atoms_of(target))
            known[place] = replace(baseline, peaks=peaks).columns(x)
        elif place not in known:
            known[place] = baseline.columns(x)
        coef = self._baseline_coef[slice(*self._first_terms[target : target + 2])]
        n_constants = int(baseline.has_constant)
        if known[place].shape[1] != len(coef) - n_constants:
            raise ValueError("baseline(x) must give the same number of columns for any x.")
        return coef[:n_constants].sum() + known[place] @ coef[n_constants:]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = True, False
        tags.regressor_tags.poor_score = True  # it fits peaks, not a sum of many features
        return tags
