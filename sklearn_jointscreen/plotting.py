"""Displays in the style of scikit-learn's. They need matplotlib, the ``plot`` extra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from sklearn_jointscreen._checks import check_choice, masks_to_nan

__all__ = [
    "CellsDisplay",
    "CoefPathDisplay",
    "CriterionDisplay",
    "DetectionMapDisplay",
    "ErrorCurveDisplay",
    "MixtureDisplay",
    "PeakDisplay",
    "ScreeningDisplay",
]

_COUNTS = {"all": "n_screened", "joint": "n_screened_joint"}


class _Display:
    ax_: Any
    figure_: Any

    def _use(self, ax: Any) -> Any:
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError(
                    f"{type(self).__name__} needs matplotlib: pip install matplotlib"
                ) from error
            _, ax = plt.subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        return ax


class CoefPathDisplay(_Display):
    """The coefficients against alpha, for the features that are ever nonzero.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,)
        The path.
    coefs : {array-like, sparse matrix} of shape (n_features, n_alphas)
        The coefficients, as from :func:`~sklearn_jointscreen.joint_lasso_path`.
    feature_names : sequence of str, default=None
        Labels for the lines.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        One for each feature that is drawn.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    def __init__(
        self, alphas: ArrayLike, coefs: Any, *, feature_names: Sequence[str] | None = None
    ) -> None:
        self.alphas = np.asarray(alphas)
        self.coefs = coefs
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, target: int = 0, ax: Any = None, **line_kw: Any
    ) -> "CoefPathDisplay":
        """Draw the path of one target of a ``JointScreeningLasso`` fitted with ``alphas``."""
        _require(estimator, "coef_path_")
        if estimator.alphas_.shape[-1] < 2:
            raise ValueError("The estimator has no path to draw; fit it with, say, alphas=50.")
        coefs = _of_target(estimator.coef_path_, target)
        names = getattr(estimator, "feature_names_in_", None)
        return cls(estimator.alphas_, coefs, feature_names=names).plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> "CoefPathDisplay":
        """Draw on ``ax``, or on new axes; ``line_kw`` goes to matplotlib's ``plot``."""
        ax = self._use(ax)
        coefs = sparse.csr_array(self.coefs)
        used = np.flatnonzero(np.diff(coefs.indptr))
        self.lines_ = ax.plot(self.alphas, coefs[used].toarray().T, **line_kw) if len(used) else []
        for line, feature in zip(self.lines_, used.tolist(), strict=True):
            line.set_label(feature if self.feature_names is None else self.feature_names[feature])
        if self.feature_names is not None and 0 < len(used) <= 12:
            ax.legend()
        ax.set(xscale="log", xlabel="alpha", ylabel="coefficient")
        return self


class ScreeningDisplay(_Display):
    """The share of the atoms that is proven zero, over the iterations at one alpha.

    Parameters
    ----------
    history : dict of ndarray
        The rows of ``screening_history_`` for one target and alpha.
    n_features : int
        Number of atoms.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        For all tests, and for the joint tests alone.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    def __init__(self, history: dict[str, NDArray[Any]], n_features: int) -> None:
        self.history = history
        self.n_features = n_features

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, target: int = 0, ax: Any = None, **line_kw: Any
    ) -> "ScreeningDisplay":
        """Draw the screening of one target at the estimator's last alpha."""
        _require(estimator, "screening_history_")
        history = _rows(
            estimator.screening_history_, target, estimator.screening_history_["alpha"][-1]
        )
        return cls(history, estimator.n_features_in_).plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> "ScreeningDisplay":
        """Draw on ``ax``, or on new axes; ``line_kw`` goes to matplotlib's ``plot``."""
        ax = self._use(ax)
        self.lines_ = []
        for (tests, column), dashes in zip(_COUNTS.items(), ("-", "--"), strict=True):
            style = {"label": f"{tests} tests", "drawstyle": "steps-post", "linestyle": dashes}
            shares = self.history[column] / self.n_features
            self.lines_ += ax.plot(self.history["iteration"], shares, **style | line_kw)
        ax.set(xlabel="iteration", ylabel="share of atoms proven zero", ylim=(-0.02, 1.02))
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend()
        return self


class DetectionMapDisplay(_Display):
    """The paper's map: the share of a solution's zeros found, by alpha and iteration.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,)
        The path, positive and falling.
    rates : array-like of shape (n_iterations, n_alphas)
        The share found after each iteration, from iteration 1 on.

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        The map.
    ax_, figure_ : matplotlib Axes and Figure
        Where it is drawn.
    """

    def __init__(self, alphas: ArrayLike, rates: ArrayLike) -> None:
        self.alphas = np.asarray(alphas)
        self.rates = np.asarray(rates)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        tests: str = "joint",
        target: int = 0,
        ax: Any = None,
        **plot_kw: Any,
    ) -> "DetectionMapDisplay":
        """Draw the map of a ``JointScreeningLasso`` fitted with ``alphas``.

        ``tests`` is "joint" or "all". Once an alpha has converged, its last share is
        carried upwards. ``working_set=False`` gives the paper's test at each iteration.
        """
        _require(estimator, "coef_path_")
        column = _COUNTS[check_choice("tests", tests, _COUNTS)]
        history = estimator.screening_history_
        nonzeros = np.diff(_of_target(estimator.coef_path_, target).indptr)
        alphas = estimator.alphas_ if estimator.alphas_.ndim == 1 else estimator.alphas_[target]
        drawn = alphas > 0
        iterations = np.arange(1, max(2, history["iteration"].max()) + 1)
        rates = []
        for alpha, nonzero in zip(alphas[drawn], nonzeros[drawn], strict=True):
            rows = _rows(history, target, alpha)
            latest = np.searchsorted(rows["iteration"], iterations, side="right") - 1
            rates.append(rows[column][latest] / max(1, estimator.n_features_in_ - nonzero))
        return cls(alphas[drawn], np.transpose(rates)).plot(ax, **plot_kw)

    def plot(
        self, ax: Any = None, *, colorbar: bool = True, **mesh_kw: Any
    ) -> "DetectionMapDisplay":
        """Draw on ``ax``, or on new axes; ``mesh_kw`` goes to matplotlib's ``pcolormesh``."""
        ax = self._use(ax)
        self.mesh_ = ax.pcolormesh(
            np.log10(self.alphas[0] / self.alphas),
            np.arange(1, len(self.rates) + 1),
            self.rates,
            **{"vmin": 0, "vmax": 1, "shading": "nearest"} | mesh_kw,
        )
        ax.set(yscale="log", xlabel=r"$-\log_{10}(\alpha / \alpha_{\max})$", ylabel="iteration")
        if colorbar:
            self.figure_.colorbar(self.mesh_, ax=ax, label="share of the zeros found")
        return self


class ErrorCurveDisplay(_Display):
    """The cross-validated error against alpha, with a band of one standard error.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,) or (n_l1_ratios, n_alphas)
        The grid.
    errors : array-like of shape (n_l1_ratios, n_alphas, n_folds)
        The error on each fold.
    l1_ratios : sequence of float
        A label for each curve.
    chosen : float
        The alpha to mark.
    error_name : str, default="mean squared error"
        The label of the vertical axis.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        The mean error for each ``l1_ratio``.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    def __init__(
        self,
        alphas: ArrayLike,
        errors: ArrayLike,
        l1_ratios: Sequence[float],
        chosen: float,
        error_name: str = "mean squared error",
    ) -> None:
        self.alphas = np.asarray(alphas)
        self.errors = np.asarray(errors)
        self.l1_ratios = l1_ratios
        self.chosen = chosen
        self.error_name = error_name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, **line_kw: Any
    ) -> "ErrorCurveDisplay":
        """Draw the curves of a fitted ``JointScreeningLassoCV``."""
        if hasattr(estimator, "deviance_path_"):
            errors, name = estimator.deviance_path_, "mean Poisson deviance"
        else:
            _require(estimator, "mse_path_")
            errors, name = estimator.mse_path_, "mean squared error"
        ratios = np.atleast_1d(estimator.l1_ratio).tolist()
        errors = errors.reshape(len(ratios), estimator.alphas_.shape[-1], -1)
        return cls(estimator.alphas_, errors, ratios, estimator.alpha_, name).plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> "ErrorCurveDisplay":
        """Draw on ``ax``, or on new axes; ``line_kw`` goes to matplotlib's ``plot``."""
        ax = self._use(ax)
        self.lines_ = []
        grids = np.broadcast_to(self.alphas, self.errors.shape[:2])
        for ratio, alphas, errors in zip(self.l1_ratios, grids, self.errors, strict=True):
            mean = errors.mean(axis=1)
            # A deviance is infinite where a fold predicts no count and has one. That leaves a gap.
            with np.errstate(invalid="ignore"):
                band = errors.std(axis=1) / np.sqrt(max(1, errors.shape[1] - 1))
            self.lines_ += ax.plot(alphas, mean, **{"label": f"l1_ratio = {ratio:g}"} | line_kw)
            colour = self.lines_[-1].get_color()
            ax.fill_between(alphas, mean - band, mean + band, color=colour, alpha=0.2, linewidth=0)
        ax.axvline(self.chosen, color="black", linestyle=":", label="chosen alpha")
        ax.set(xscale="log", xlabel="alpha", ylabel=self.error_name)
        ax.legend()
        return self


class CriterionDisplay(_Display):
    """REML, GCV, AIC or BIC against alpha, with the point that was chosen.

    Parameters
    ----------
    alphas, values : array-like of shape (n_alphas,)
        The alphas that were tried, and the criterion at each.
    chosen : float
        The alpha to mark.
    name : str, default="criterion"
        The label of the vertical axis.

    Attributes
    ----------
    line_, point_ : matplotlib Line2D
        The curve, and the mark at the chosen alpha.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    def __init__(
        self, alphas: ArrayLike, values: ArrayLike, chosen: float, name: str = "criterion"
    ) -> None:
        self.alphas = np.asarray(alphas)
        self.values = np.asarray(values)
        self.chosen = chosen
        self.name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, target: int = 0, ax: Any = None, **line_kw: Any
    ) -> "CriterionDisplay":
        """Draw one target's curve, of a ``JointScreeningLasso`` with a ``criterion``."""
        _require(estimator, "criterion_", " Fit it with a criterion.")
        alphas, values, chosen = (
            _of_target(value, target)
            for value in (
                estimator.criterion_alphas_,
                estimator.criterion_,
                np.asarray(estimator.alpha_).tolist(),
            )
        )
        return cls(alphas, values, chosen, str(estimator.criterion).upper()).plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> "CriterionDisplay":
        """Draw on ``ax``, or on new axes; ``line_kw`` goes to matplotlib's ``plot``."""
        ax = self._use(ax)
        (self.line_,) = ax.plot(self.alphas, self.values, **{"marker": "."} | line_kw)
        value = self.values[np.abs(self.alphas - self.chosen).argmin()]
        label = f"chosen alpha = {self.chosen:.3g}"
        (self.point_,) = ax.plot(self.chosen, value, "o", color="black", label=label)
        ax.set(xscale="log", xlabel="alpha", ylabel=self.name)
        # A search may try alphas within one decade, where the labels of minor ticks would collide.
        low, high = np.log10(ax.get_xlim())
        if high - low < 2:
            ax.set_xlim(10 ** ((low + high) / 2 - 1), 10 ** ((low + high) / 2 + 1))
        ax.legend()
        return self


class MixtureDisplay(_Display):
    """The data, the fit and each component of a ``ContinuousLasso``, with the residual below.

    Parameters
    ----------
    x, y, fitted : array-like of shape (n_samples,)
        The samples, and the prediction at each.
    curve_x, curve : array-like of shape (n_points,)
        Where the fit is drawn, in rising order, and its values.
    components : array-like of shape (n_points, n_atoms)
        Each atom's part of those. They are drawn on top of what is left, the baseline.

    Attributes
    ----------
    data_, fit_, residual_ : matplotlib Line2D
        The samples, the fit and their difference.
    lines_ : list of matplotlib Line2D
        One for each component.
    ax_, residual_ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    def __init__(
        self, x: Any, y: Any, fitted: Any, curve_x: Any, curve: Any, components: Any
    ) -> None:
        self.x, self.y, self.fitted = np.asarray(x), np.asarray(y), np.asarray(fitted)
        self.curve_x, self.curve = np.asarray(curve_x), np.asarray(curve)
        self.components = np.asarray(components)

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, y: Any, *, target: int = 0, ax: Any = None, **line_kw: Any
    ) -> "MixtureDisplay":
        """Draw one target against the first column of X; if that is all of X, as a smooth curve."""
        _require(estimator, "atoms_")
        _of_target(estimator.atoms_, target)
        numbers = estimator._check_places(X)
        x, curve_x, places = numbers[:, 0], numbers[:, 0], X
        if numbers.shape[1] == 1 and not callable(estimator.baseline):
            curve_x = places = np.union1d(x, np.linspace(x.min(), x.max(), 2000))
        fitted, curve, observed = (
            np.reshape(values, (len(values), -1))[:, target]
            for values in (
                estimator.predict(X),
                estimator.predict(places),
                np.asarray(masks_to_nan(y)),
            )
        )
        parts = _of_target(estimator.predict_components(places), target)
        order = np.argsort(curve_x, kind="stable")
        return cls(x, observed, fitted, curve_x[order], curve[order], parts[order]).plot(
            ax, **line_kw
        )

    def plot(self, ax: Any = None, **line_kw: Any) -> "MixtureDisplay":
        """Draw on ``ax``, or on new axes; ``line_kw`` goes to the components' ``plot``."""
        ax = self._use(ax)
        dots = {"marker": ".", "markersize": 4, "linestyle": "", "color": "0.55"}
        (self.data_,) = ax.plot(self.x, self.y, label="data", **dots)
        baseline = self.curve - self.components.sum(axis=1)
        style = {"linewidth": 1} | line_kw
        self.lines_ = [
            ax.plot(self.curve_x, baseline + part, **style)[0] for part in self.components.T
        ]
        (self.fit_,) = ax.plot(self.curve_x, self.curve, color="black", linewidth=1.2, label="fit")
        ax.set(ylabel="y")
        ax.tick_params(labelbottom=False)
        ax.legend()
        self.residual_ax_ = below = ax.inset_axes((0, -0.3, 1, 0.26), sharex=ax)
        below.axhline(0, color="black", linewidth=0.8)
        (self.residual_,) = below.plot(self.x, self.y - self.fitted, **dots)
        below.set(xlabel="x", ylabel="residual")
        return self


class PeakDisplay(MixtureDisplay):
    """The data, the fit, the baseline and each peak of a ``PeakFitter``, with the residual below.

    Parameters
    ----------
    x, y, fitted : array-like of shape (n_samples,)
        The samples, and the prediction at each.
    curve_x, curve : array-like of shape (n_points,)
        Where the fit is drawn, in rising order, and its values.
    components : array-like of shape (n_points, n_peaks)
        Each peak's part of those. They are drawn on top of what is left, the baseline.
    ignored : array-like of bool, of shape (n_samples,), default=None
        The samples that the fit left out.
    caveats : dict, default=None
        The ``x`` and the ``kind`` of each caveat.

    Attributes
    ----------
    data_, fit_, baseline_, residual_ : matplotlib Line2D
        The samples, the fit, its baseline, and the samples less the fit.
    ignored_ : matplotlib Line2D
        A cross on each sample that was left out.
    caveats_ : list of matplotlib Line2D
        A vertical line at each caveat that has a place, with its kind as the label.
    lines_ : list of matplotlib Line2D
        One for each peak.
    ax_, residual_ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        fitted: ArrayLike,
        curve_x: ArrayLike,
        curve: ArrayLike,
        components: ArrayLike,
        *,
        ignored: ArrayLike | None = None,
        caveats: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(x, y, fitted, curve_x, curve, components)
        self.ignored = np.zeros(len(self.x), bool) if ignored is None else np.asarray(ignored, bool)
        self.caveats = {"x": [], "kind": []} if caveats is None else caveats

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        target: int = 0,
        ax: Any = None,
        log: bool = False,
        **line_kw: Any,
    ) -> "PeakDisplay":
        """Draw one spectrum. y may be that spectrum alone, or all those of the fit.

        The ignored samples are marked only if X has as many samples as that of the fit.
        """
        _require(estimator, "peaks_")
        x, target = estimator._check_places(X), estimator._check_target(target)
        if target in estimator.failures_:
            raise ValueError(f"Target {target} has no fit: {estimator.failures_[target]}")
        observed = np.asarray(masks_to_nan(y))
        if observed.ndim == 2:
            observed = observed[:, target if observed.shape[1] > 1 else 0]
        if observed.shape != x.shape:
            raise ValueError(f"y must have a row for each of the {len(x)} samples: {np.shape(y)}.")
        curve_x = np.union1d(x, np.linspace(x.min(), x.max(), 2000))
        if callable(estimator.baseline):  # it may be known only at the samples, in their order
            curve_x = x
        parts = estimator.predict_components(curve_x, target)
        curve = estimator._baseline_of(target, curve_x, {}) + parts.sum(axis=1)
        order = np.argsort(curve_x, kind="stable")
        curve_x, curve, parts = curve_x[order], curve[order], parts[order]
        fitted = curve[np.searchsorted(curve_x, x)]
        ignored, caveats = estimator.ignored_, estimator.caveats_
        if ignored is not None:  # a model of an earlier release has neither
            ignored = (
                ignored.reshape(len(ignored), -1)[:, target] if len(ignored) == len(x) else None
            )
            caveats = {
                name: column[caveats["target"] == target] for name, column in caveats.items()
            }
        display = cls(x, observed, fitted, curve_x, curve, parts, ignored=ignored, caveats=caveats)
        return display.plot(ax, log=log, **line_kw)

    def plot(self, ax: Any = None, *, log: bool = False, **line_kw: Any) -> "PeakDisplay":
        """Draw on ``ax``, or on new axes; ``line_kw`` goes to the peaks' ``plot``.

        With ``log``, y has a logarithmic scale, which is linear within the noise round zero.
        """
        super().plot(ax, **line_kw)
        baseline = self.curve - self.components.sum(axis=1)
        style = {"color": "tab:red", "linestyle": "--", "linewidth": 1.2}
        (self.baseline_,) = self.ax_.plot(self.curve_x, baseline, label="baseline", **style)
        marked = self.x[self.ignored], self.y[self.ignored]
        (self.ignored_,) = self.ax_.plot(*marked, "rx", label="ignored" * self.ignored.any().item())
        self.caveats_, named = [], set()
        for place, kind in zip(self.caveats["x"], self.caveats["kind"], strict=True):
            if np.isfinite(place):  # the legend skips a label that starts with an underscore
                label = f"_{kind}" if kind in named else kind
                named.add(kind)
                self.caveats_.append(self.ax_.axvline(place, color="m", ls=":", label=label))
        if log:
            errors = np.abs(self.y - self.fitted)
            self.ax_.set_yscale("symlog", linthresh=10 * float(np.nanmedian(errors)) or 1)
        self.ax_.legend()
        return self


class CellsDisplay(_Display):
    """The cells of one family of a ``ContinuousLasso``, cleared and open, with its atoms.

    Parameters
    ----------
    cells : dict of ndarray of shape (n_cells, 2)
        The ends of the cells along one or two parameters, by name. Cells of more
        parameters overlap in this view, and the open ones lie on top.
    screened : array-like of bool, of shape (n_cells,)
        Whether the joint test cleared each.
    atoms : dict of ndarray of shape (n_atoms,)
        The same parameters of the atoms.

    Attributes
    ----------
    cleared_, open_ : matplotlib PolyCollection
        The two kinds of cell.
    atoms_ : matplotlib Line2D
        The atoms' markers.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    def __init__(self, cells: dict[str, Any], screened: ArrayLike, atoms: dict[str, Any]) -> None:
        self.cells, self.screened, self.atoms = cells, np.asarray(screened, bool), atoms

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        family: int = 0,
        parameters: Sequence[str] | None = None,
        target: int = 0,
        ax: Any = None,
    ) -> "CellsDisplay":
        """Draw a family over one or two ``parameters``; by default the first that vary."""
        _require(estimator, "cells_")
        cells, atoms = (_of_target(table, target) for table in (estimator.cells_, estimator.atoms_))
        own = cells["family"] == family
        varying = [k for k, v in cells.items() if v.ndim == 2 and (v[own, 0] < v[own, 1]).any()]
        names = varying[:2] if parameters is None else list(parameters)
        if not (0 < len(names) <= 2 and set(names) <= set(varying)):
            raise ValueError(
                f"parameters must be one or two of those that family={family} varies: {varying}."
            )
        shown = {name: atoms[name][atoms["family"] == family] for name in names}
        return cls({k: cells[k][own] for k in names}, cells["screened"][own], shown).plot(ax)

    def plot(self, ax: Any = None) -> "CellsDisplay":
        """Draw on ``ax``, or on new axes."""
        ax = self._use(ax)
        from matplotlib.collections import PolyCollection

        names = list(self.cells)
        across, x = np.asarray(self.cells[names[0]]), self.atoms[names[0]]
        up, y = np.tile([0.0, 1.0], (len(across), 1)), np.full(len(x), 0.5)
        if len(names) == 2:
            up, y = np.asarray(self.cells[names[1]]), self.atoms[names[1]]
        corners = np.stack([across[:, [0, 1, 1, 0]], up[:, [0, 0, 1, 1]]], axis=2)
        line = 0.5 if len(across) < 200 ** len(names) else 0  # more would hide the cells
        kinds = (self.screened, "#c6dbef", "cleared"), (~self.screened, "#fd8d3c", "open")
        self.cleared_, self.open_ = (
            ax.add_collection(PolyCollection(corners[rows], fc=c, ec="white", lw=line, label=name))
            for rows, c, name in kinds
        )
        (self.atoms_,) = ax.plot(x, y, "k+", label="atoms", clip_on=False)
        ax.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()), xlabel=names[0])
        ax.set_ylabel("".join(names[1:]))
        ax.yaxis.set_visible(len(names) == 2)
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
        return self


def _of_target(value: Any, target: int) -> Any:
    """Return one target's part of an attribute, which is a list if there are several."""
    values = value if isinstance(value, list) else [value]
    if not -len(values) <= target < len(values):
        raise ValueError(f"target={target} is not among the fitted targets.")
    return values[target]


def _require(estimator: Any, attribute: str, advice: str = "") -> None:
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        name = type(estimator).__name__
        raise TypeError(f"This display needs {attribute}, which {name} lacks.{advice}")


def _rows(history: dict[str, NDArray[Any]], target: int, alpha: float) -> dict[str, NDArray[Any]]:
    kept = (history["target"] == target) & (history["alpha"] == alpha)
    if not kept.any():
        raise ValueError(f"target={target} is not among the fitted targets.")
    return {name: column[kept] for name, column in history.items()}
