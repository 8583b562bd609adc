"""Families of atoms for :class:`~sklearn_jointscreen.ContinuousLasso`.

A *range* is ``(low, high)``, ``(low, high, "log")``, or a number that fixes the parameter.
The two ends may come in either order. "log" changes only how the range of a user's family is
cut into cells, and suits one that spans decades; the built-in families choose their own cells.

The built-in families read the first column of X, and have a height of 1. A range that is
left as None comes from the samples: a centre covers them, and a width goes from their mean
spacing to their whole span.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import voigt_profile
from sklearn.base import BaseEstimator

__all__ = ["Exponential", "Family", "Gaussian", "Gaussian2D", "Lorentzian", "Sinusoid", "Voigt"]

_Floats = NDArray[np.float64]


class Family(BaseEstimator):
    """Atoms that are a smooth function of up to four parameters.

    Parameters
    ----------
    function : callable
        ``function(X, **parameters)`` gets X (n_samples, n_dims) and each parameter as an array
        (n_atoms,), and returns the atoms as columns, (n_samples, n_atoms). It is called only
        inside the ranges. To be pickled, it must be defined at the top of a module.
    ranges : dict
        The range of each parameter, by name.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen.families import Family
    >>> def step(X, edge, softness):
    ...     return np.tanh((X - edge) / softness)
    >>> steps = Family(step, {"edge": (0, 10), "softness": 0.5})
    >>> steps(np.array([[2.0], [3.0]]), edge=[2.0], softness=[0.5]).round(2)
    array([[0.  ],
           [0.96]])
    """

    _may_be_zero: tuple[str, ...] = ()  # parameters for which 0 is a natural end of the range

    def __init__(self, function: Callable[..., Any], ranges: Mapping[str, Any]) -> None:
        self.function = function
        self.ranges = ranges

    def __call__(self, X: Any, **parameters: Any) -> Any:
        """Return the atoms with the given parameters, as columns."""
        arrays = {name: np.atleast_1d(np.asarray(v, np.float64)) for name, v in parameters.items()}
        return self.function(np.asarray(X, np.float64), **arrays)

    def _ranges(self, X: _Floats) -> Mapping[str, Any]:
        return self.ranges

    def _name(self) -> str:
        return f"Family({getattr(self.function, '__name__', self.function)})"


class _BuiltIn(Family):
    _above_zero: tuple[str, ...] = ("width",)

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        low, high, spacing = _extent(X[:, 0])
        return {"center": (low, high), "width": _widths(high - low, spacing)}

    def _ranges(self, X: _Floats) -> Mapping[str, Any]:
        given = vars(self)
        return {k: v if given[k] is None else given[k] for k, v in self._defaults(X).items()}

    def _name(self) -> str:
        return type(self).__name__


def _extent(x: _Floats) -> tuple[float, float, float]:
    """Return the least and the greatest value, and the mean spacing of the distinct ones."""
    values = np.unique(x)
    if len(values) == 1:
        return values[0] - 0.5, values[0] + 0.5, 1.0
    return values[0], values[-1], (values[-1] - values[0]) / (len(values) - 1)


def _widths(span: float, spacing: float) -> tuple[float, float, str]:
    return spacing, max(span, 2 * spacing), "log"


class Gaussian(_BuiltIn):
    """``exp(-(x - center)**2 / (2 * width**2))``.

    Parameters
    ----------
    center, width : range, default=None
        The width is the standard deviation.
    """

    def __init__(self, center: Any = None, width: Any = None) -> None:
        self.center = center
        self.width = width

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats) -> _Floats:
        exponent = np.square(X[:, 0] - center[:, np.newaxis])
        exponent *= -0.5 / width[:, np.newaxis] ** 2
        return _exp(exponent).T


def _exp(exponent: _Floats) -> _Floats:
    """Exponentiate in place. Results that would underflow are many times slower to compute."""
    np.maximum(exponent, -700, out=exponent)
    return np.exp(exponent, out=exponent)


class Lorentzian(_BuiltIn):
    """``1 / (1 + ((x - center) / width)**2)``.

    Parameters
    ----------
    center, width : range, default=None
        The width is the half width at half height.
    """

    def __init__(self, center: Any = None, width: Any = None) -> None:
        self.center = center
        self.width = width

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats) -> _Floats:
        return 1 / (1 + ((X[:, :1] - center) / width) ** 2)


class Voigt(_BuiltIn):
    """A Gaussian convolved with a Lorentzian, over its height.

    Parameters
    ----------
    center, width, gamma : range, default=None
        ``width`` is the Gaussian's standard deviation. ``gamma`` is the Lorentzian's half
        width at half height; by default it goes from 0 to a quarter of the span.
    """

    _may_be_zero = ("gamma",)

    def __init__(self, center: Any = None, width: Any = None, gamma: Any = None) -> None:
        self.center = center
        self.width = width
        self.gamma = gamma

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        defaults = super()._defaults(X)
        return defaults | {"gamma": (0.0, defaults["width"][1] / 4)}

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats, gamma: _Floats) -> _Floats:
        if gamma.min(initial=0) < 0:
            raise ValueError("The gamma of a Voigt must not be negative.")
        return voigt_profile(X[:, :1] - center, width, gamma) / voigt_profile(0, width, gamma)


class Exponential(_BuiltIn):
    """``exp(-rate * x)``. Measure x from the start of the decay.

    Parameters
    ----------
    rate : range, default=None
        By default from a tenth of a decay over the span to one between the first two samples,
        but not so far that ``exp(rate * x)`` would leave float64.
    """

    _above_zero = ()

    def __init__(self, rate: Any = None) -> None:
        self.rate = rate

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        low, high, spacing = _extent(X[:, 0])
        first_step = min(spacing, (X[:, 0] - low).min(where=X[:, 0] > low, initial=spacing))
        fastest = 1 / max(first_step, abs(low) / 650)  # beyond, the atoms leave float64
        return {"rate": (min(0.1 / (high - low), fastest / 10), fastest, "log")}

    @staticmethod
    def function(X: _Floats, rate: _Floats) -> _Floats:
        return _exp(np.multiply.outer(-rate, X[:, 0])).T


class Sinusoid(_BuiltIn):
    """``sin(2 * pi * frequency * x + phase)``, with any phase.

    Parameters
    ----------
    frequency : range, default=None
        In cycles per unit of x. By default from half a cycle over the span to just under
        one in twice the median spacing of the samples, or twice the mean if that is less.
    """

    _above_zero = ()

    def __init__(self, frequency: Any = None) -> None:
        self.frequency = frequency

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        low, high, spacing = _extent(X[:, 0])
        lowest, steps = 0.5 / (high - low), np.diff(np.unique(X[:, 0]))
        if len(steps):
            # Clustered samples resolve more than their mean spacing. Pairs that all but coincide
            # must not make the range endless.
            most_cycles = max(1e5, 5 * len(X))
            spacing = min(spacing, max(float(np.median(steps)), (high - low) / most_cycles / 2))
        return {"frequency": (lowest, max(0.5 / spacing - lowest, 1.5 * lowest))}

    @staticmethod
    def function(X: _Floats, frequency: _Floats, phase: _Floats) -> _Floats:
        return np.sin(2 * np.pi * (frequency * X[:, :1] % 1) + phase)


class Gaussian2D(_BuiltIn):
    """A round Gaussian spot, on the first two columns of X.

    Parameters
    ----------
    center_x, center_y, width : range, default=None
        The width is the standard deviation. By default it starts at the spacing that the
        samples would have on a square grid.
    """

    def __init__(self, center_x: Any = None, center_y: Any = None, width: Any = None) -> None:
        self.center_x = center_x
        self.center_y = center_y
        self.width = width

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        if X.shape[1] < 2:
            raise ValueError(f"Gaussian2D needs two columns of X, got n_features = {X.shape[1]}.")
        (left, right, _), (bottom, top, _) = _extent(X[:, 0]), _extent(X[:, 1])
        spacing = np.sqrt((right - left) * (top - bottom) / len(np.unique(X[:, :2], axis=0)))
        widths = _widths(max(right - left, top - bottom), spacing)
        return {"center_x": (left, right), "center_y": (bottom, top), "width": widths}

    @staticmethod
    def function(X: _Floats, center_x: _Floats, center_y: _Floats, width: _Floats) -> _Floats:
        x, y = np.ascontiguousarray(X[:, :2].T)
        exponent = np.square(x - center_x[:, np.newaxis])
        exponent += np.square(y - center_y[:, np.newaxis])
        exponent *= -0.5 / width[:, np.newaxis] ** 2
        return _exp(exponent).T
