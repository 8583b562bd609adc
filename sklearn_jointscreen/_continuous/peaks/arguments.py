"""Checks the arguments and the data of a ``PeakFitter``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from sklearn_jointscreen._api.arguments import check_loss
from sklearn_jointscreen._api.validation import check_sample_weight
from sklearn_jointscreen._checks import (
    check_choice,
    check_count,
    check_real,
    masks_to_nan,
    real_array,
    refuse_masked,
)
from sklearn_jointscreen._continuous.peaks import baselines
from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape, Shape, make_shape
from sklearn_jointscreen._continuous.peaks.spectrum import check_enough_samples
from sklearn_jointscreen._continuous.peaks.stage import Settings, default_fwhm
from sklearn_jointscreen._continuous.ranges import Range, Ranges, check_range
from sklearn_jointscreen._types import Floats


def check_x(column: Any, estimator: Any) -> Floats:
    refuse_masked("x", column)
    x = check_array(column, dtype=np.float64, input_name="X", estimator=estimator)
    if x.shape[1] != 1:
        raise ValueError(
            f"X has {x.shape[1]} features, but PeakFitter is expecting 1 features as input: x is "
            "a vector or one column, and the spectra are the columns of y."
        )
    if not np.abs(x).max() < 1e150:
        raise ValueError("x has values too large to square. Rescale it.")
    return np.array(x[:, 0])


def check_y(y: Any, n_samples: int) -> NDArray[Any]:
    """Return y, without a copy if it is an array of real numbers: a map may fill the memory."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if sparse.issparse(y):
        raise TypeError("y is sparse, but dense data is required; use y.toarray().")
    y = masks_to_nan(y)
    if hasattr(y, "iloc"):
        y = y.to_numpy(np.float64, na_value=np.nan)
    is_real = isinstance(y, np.ndarray) and y.dtype.kind in "fiub"
    y = np.asarray(y) if is_real else real_array("y", y)
    if y.ndim not in (1, 2) or y.size == 0:
        raise ValueError(
            f"y must have shape (n_samples,) or (n_samples, n_targets), got {y.shape}. A cube "
            "whose last axis is the spectrum goes in as y.reshape(-1, n_samples).T."
        )
    if len(y) != n_samples:
        hint = " Each spectrum is a column, so pass y.T." if y.shape[1:] == (n_samples,) else ""
        raise ValueError(
            f"x and y have inconsistent numbers of samples: [{n_samples}, {len(y)}].{hint}"
        )
    return y


def check_weights(sample_weight: Any, y: NDArray[Any]) -> tuple[Floats | None, NDArray[Any] | None]:
    """Return the weights that all targets share, and those that each has of its own."""
    if sample_weight is None:
        return None, None
    if not hasattr(sample_weight, "shape"):
        sample_weight = real_array("sample_weight", masks_to_nan(sample_weight))
    if y.ndim == 2 and np.shape(sample_weight) == y.shape:
        return None, check_y(sample_weight, len(y))
    missing = np.isnan(y) if y.ndim == 1 else False
    return check_sample_weight(where_present(sample_weight, missing), len(y)), None


def own_weights(weights: NDArray[Any] | None, target: int, y: Floats) -> Floats | None:
    """Return the checked weights of one spectrum, if each has its own."""
    if weights is None or np.isnan(y).all():
        return None
    return check_sample_weight(where_present(weights[:, target], np.isnan(y)), len(y))


def where_present(weights: Any, missing: Any) -> Any:
    """A weight such as 1 / y is NaN where y is. It does not count there, so it becomes 0."""
    if np.shape(weights) != np.shape(missing) or not np.any(missing):
        return weights
    return np.where(missing, 0, real_array("sample_weight", masks_to_nan(weights)))


def check_settings(fitter: Any, x: Floats, takes_column: bool) -> Settings:
    check_enough_samples(x)
    grid = np.unique(x)
    names = check_names("shared", fitter.shared)
    shape = make_shape(fitter.shape, grid, names)
    center, fwhm = _check_ranges(fitter, shape, grid)
    family = shape.within(center, fwhm)
    ranges = Ranges(family, family._name(), grid[:, np.newaxis])
    shared = tuple(own for name in names for own in shape.own_names(name))
    if fitter.peaks is not None:  # they may have other shapes, and are checked with those
        shared = tuple(name for name in shared if name in ranges.keys)
    if unknown := [name for name in shared if name not in ranges.keys]:
        known = ["fwhm"] * isinstance(shape, BuiltInShape) + ranges.keys
        raise ValueError(f"shared has {unknown[0]!r}, but this shape can share only {known}.")
    own = vars(shape.family._line()) if isinstance(shape, BuiltInShape) else {}
    return Settings(
        shape,
        baselines.make_baseline(fitter.baseline, grid, takes_column),
        center,
        fwhm,
        fitter.center is not None or own.get("center") is not None,
        fitter.fwhm is not None or own.get("width") is not None,
        _check_n_peaks(fitter.n_peaks),
        check_real("shape_error", fitter.shape_error, high=1),
        None if fitter.min_snr is None else check_real("min_snr", fitter.min_snr, high=1e100),
        shared,
        check_choice("sign", fitter.sign, ("positive", "negative", "both")),
        check_loss("loss", fitter.loss) == "poisson",
    )


def _check_n_peaks(n_peaks: Any) -> int | None:
    if isinstance(n_peaks, str):
        check_choice("n_peaks", n_peaks, ("auto",), "None or a count")
    return None if n_peaks is None or isinstance(n_peaks, str) else check_count("n_peaks", n_peaks)


def check_names(argument: str, given: Any) -> tuple[str, ...]:
    names = (given,) if isinstance(given, str) else given
    if not (isinstance(names, list | tuple | set) and all(isinstance(n, str) for n in names)):
        raise TypeError(
            f"{argument} must be names of parameters, such as ('fwhm',); got {given!r}."
        )
    return tuple(names)


def _check_ranges(fitter: Any, shape: Shape, grid: Floats) -> tuple[Range, Range]:
    """Return the ranges of the centre and the FWHM: the fitter's, the family's or the default."""
    center, fwhm = Range(float(grid[0]), float(grid[-1]), False), default_fwhm(grid)
    if not isinstance(shape, BuiltInShape):
        if fitter.center is not None or fitter.fwhm is not None:
            raise ValueError(
                "center and fwhm cannot bound a Family of your own. Narrow its ranges instead."
            )
        return center, fwhm

    own, line = vars(shape.family._line()), shape.line
    for name, key in (("center", "center"), ("fwhm", "width")):
        if getattr(fitter, name) is not None and own[key] is not None:
            raise ValueError(f"Give only one of {name} and the shape's own range of {key!r}.")
    if own["center"] is not None:
        center = check_range("the shape", "center", own["center"])
    else:  # the range is for the centre that is reported, which is that of the first line
        if fitter.center is not None:
            center = check_range("PeakFitter", "center", fitter.center)
        center = Range(center.low - shape.offsets[0], center.high - shape.offsets[0], False)
    if center.low + shape.offsets.min() > grid[-1] or center.high + shape.offsets.max() < grid[0]:
        raise ValueError(
            f"The range of center, {center.low:g} to {center.high:g}, misses the samples, which go "
            f"from {grid[0]:g} to {grid[-1]:g}."
        )

    if fitter.fwhm is not None:
        fwhm = check_range("PeakFitter", "fwhm", fitter.fwhm)
        if line._widening and fwhm.low == fwhm.high:
            raise ValueError(
                f"The FWHM of this shape depends on 'width' and {line._widening[0]!r}, so it "
                "cannot be fixed. Pass the shape as a Family, and fix those."
            )
    elif own["width"] is not None:
        low, high = (
            line._fwhm_over_width * end
            for end in check_range("the shape", "width", own["width"])[:2]
        )
        fwhm = Range(low, max(high, fwhm.high) if line._widening else high, True)
    if fwhm.low <= 0:
        raise ValueError(
            f"The range of the peaks' widths must be above 0; it starts at {fwhm.low:g}."
        )
    return center, fwhm
