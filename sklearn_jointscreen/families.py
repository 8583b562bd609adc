"""Families of atoms for ``ContinuousLasso``, which are also line shapes for ``PeakFitter``.

A *range* is ``(low, high)``, ``(low, high, "log")``, or a number that fixes the parameter.
The two ends may come in either order. "log" changes only how the range of a user's family is
cut into cells, and suits one that spans decades; the built-in families choose their own cells.

The built-in families read the first column of X, and have a height of 1. A range that is
left as None comes from the samples: a centre covers them, and a width goes from their mean
spacing to their whole span.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import beta, erfc, erfcx, voigt_profile
from sklearn.base import BaseEstimator

from sklearn_jointscreen._checks import real_array

__all__ = [
    "EMG",
    "DoniachSunjic",
    "Exponential",
    "Family",
    "Gaussian",
    "Gaussian2D",
    "Lorentzian",
    "Multiplet",
    "PearsonVII",
    "PseudoVoigt",
    "Sinusoid",
    "SplitPseudoVoigt",
    "Voigt",
]

_Floats = NDArray[np.float64]
_Parameters = Mapping[str, _Floats]
_GAUSSIAN_FWHM = float(np.sqrt(8 * np.log(2)))  # in standard deviations
_GAUSSIAN_AREA = float(np.sqrt(2 * np.pi))  # at a height and a standard deviation of 1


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

    _above_zero: tuple[str, ...] = ()  # the parameters that must be
    # The ends beyond which a parameter has no meaning. A fit that stops at one needs no warning.
    _natural_ends: ClassVar[dict[str, tuple[float, float]]] = {}

    def __init__(self, function: Callable[..., Any], ranges: Mapping[str, Any]) -> None:
        self.function = function
        self.ranges = ranges

    def __call__(self, X: Any, **parameters: Any) -> Any:
        """Return the atoms with the given parameters, as columns."""
        arrays = {name: np.atleast_1d(np.asarray(v, np.float64)) for name, v in parameters.items()}
        return self.function(np.asarray(X, np.float64), **arrays)

    def _formula(self) -> Any:
        """Return the one function that makes the atoms; None if a subclass has its own call."""
        if type(self).__call__ is not Family.__call__:
            return None
        return getattr(self.function, "__func__", self.function)

    def _ranges(self, X: _Floats) -> Mapping[str, Any]:
        return self.ranges

    def _line(self) -> "Family":
        """Return the family whose parameters these are: itself, unless it is made of another."""
        return self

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


class _Line(_BuiltIn):
    """A peak along x, with its maximum of 1 at ``center``. List a new one in ``_LINES``.

    Its ``function`` and the facts here are all that the search and the table need.
    """

    function: Callable[..., _Floats]
    _fwhm_over_width = 2.0  # that ratio where the other parameters add no width
    _widening: tuple[str, ...] = ()  # the other parameters on which the FWHM depends
    # A candidate is found as a Gaussian. It enters with these other parameters, and with this
    # share of the width that would give it the same FWHM.
    _start: ClassVar[dict[str, float]] = {}
    _start_share = 1.0
    _has_endless_tail = False  # it falls so slowly that a spline can take its place
    _kinked: tuple[str, ...] = ()  # the parameters in which it has a kink at zero
    # On even samples it is a sum of Gaussians whose norms add up to at most this times its own.
    # For a Lorentzian that is Gamma(3/4) (2 / pi)^(1/4), or 1.095. Skewed shapes have the figure of
    # their symmetric forms.
    _mixture = 1.1

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        """Return the FWHM and the area."""
        raise NotImplementedError

    @classmethod
    def _width_for(cls, fwhm: _Floats, others: _Parameters) -> _Floats:
        """Return the width that gives some FWHM, at given values of the other parameters."""
        return fwhm / cls._sizes({**others, "width": np.ones_like(fwhm)})[0]


def _half_way(shape: Callable[[_Floats], _Floats], beyond: _Floats) -> _Floats:
    """Find where a function that is above a half at 0, and under it at ``beyond``, is a half.

    This is the false position of Anderson and Björck, which keeps the root between two points.
    """
    kept, last = np.zeros_like(beyond), beyond
    at_kept, at_last = shape(kept) - 0.5, shape(last) - 0.5
    for _ in range(50):
        is_open = (at_kept * at_last < 0) & (np.abs(at_last) > 4e-16) & (kept != last)
        if not is_open.any():
            break
        new = last - is_open * at_last * (last - kept) / np.where(is_open, at_last - at_kept, 1)
        at_new = shape(new) - 0.5
        has_crossed, share = at_new * at_last < 0, 1 - at_new / np.where(is_open, at_last, np.inf)
        kept = np.where(has_crossed, last, kept)
        at_kept = np.where(has_crossed, at_last, at_kept * np.where(share > 0.01, share, 0.5))
        last, at_last = new, at_new
    return last


class Gaussian(_Line):
    """``exp(-(x - center)**2 / (2 * width**2))``.

    Parameters
    ----------
    center, width : range, default=None
        The width is the standard deviation.
    """

    _fwhm_over_width, _mixture = _GAUSSIAN_FWHM, 1.0

    def __init__(self, center: Any = None, width: Any = None) -> None:
        self.center = center
        self.width = width

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats) -> _Floats:
        exponent = np.square(X[:, 0] - center[:, np.newaxis])
        exponent *= -0.5 / width[:, np.newaxis] ** 2
        return _exp(exponent).T

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        return _GAUSSIAN_FWHM * p["width"], _GAUSSIAN_AREA * p["width"]


def _exp(exponent: _Floats) -> _Floats:
    """Exponentiate in place. Results that would underflow are many times slower to compute."""
    np.maximum(exponent, -700, out=exponent)
    return np.exp(exponent, out=exponent)


class Lorentzian(_Line):
    """``1 / (1 + ((x - center) / width)**2)``.

    Parameters
    ----------
    center, width : range, default=None
        The width is the half width at half height.
    """

    _start_share = 0.8

    def __init__(self, center: Any = None, width: Any = None) -> None:
        self.center = center
        self.width = width

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats) -> _Floats:
        return 1 / (1 + _distances(X, center, width) ** 2)

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        return 2 * p["width"], np.pi * p["width"]


def _distances(X: _Floats, center: _Floats, width: _Floats) -> _Floats:
    """Return (x - center) / width. Each atom is contiguous, which is faster for a few of them."""
    return ((X[:, 0] - center[:, np.newaxis]) / width[:, np.newaxis]).T


class Voigt(_Line):
    """A Gaussian convolved with a Lorentzian, over its height.

    Parameters
    ----------
    center, width, gamma : range, default=None
        ``width`` is the Gaussian's standard deviation. ``gamma`` is the Lorentzian's half
        width at half height; by default it goes from 0 to a quarter of the span.
    """

    _natural_ends: ClassVar = {"gamma": (0.0, np.inf)}
    _fwhm_over_width, _widening = _GAUSSIAN_FWHM, ("gamma",)
    _start: ClassVar = {"gamma": 0.0}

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

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        ratio = p["gamma"] / p["width"]
        top = voigt_profile(0, 1, ratio)
        half = _half_way(lambda u: voigt_profile(u, 1, ratio) / top, 2 + 2 * ratio)
        return 2 * half * p["width"], p["width"] / top

    @classmethod
    def _width_for(cls, fwhm: _Floats, others: _Parameters) -> _Floats:
        """If gamma alone is too wide, the width is all but zero."""
        gamma = np.minimum(others["gamma"] / fwhm, 0.5 - 1e-9)

        def fall(variance: _Floats) -> _Floats:
            width = np.sqrt(variance + 1e-14)
            return 1 - voigt_profile(0.5, width, gamma) / voigt_profile(0, width, gamma)

        return fwhm * np.sqrt(_half_way(fall, np.full_like(gamma, 0.2)) + 1e-14)


class PseudoVoigt(_Line):
    """``(1 - fraction) * 2**(-u**2) + fraction / (1 + u**2)``, with ``u = (x - center) / width``.

    Parameters
    ----------
    center, width, fraction : range, default=None
        The width is the half width at half height. ``fraction`` is the Lorentzian's share of
        the height, and by default goes from 0 to 1.
    """

    _natural_ends: ClassVar = {"fraction": (0.0, 1.0)}
    _start: ClassVar = {"fraction": 0.2}

    def __init__(self, center: Any = None, width: Any = None, fraction: Any = None) -> None:
        self.center = center
        self.width = width
        self.fraction = fraction

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        return super()._defaults(X) | {"fraction": (0.0, 1.0)}

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats, fraction: _Floats) -> _Floats:
        return _pseudo_voigt(_distances(X, center, width), fraction)

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        gaussian = 2 * _GAUSSIAN_AREA / _GAUSSIAN_FWHM
        return 2 * p["width"], p["width"] * (gaussian + p["fraction"] * (np.pi - gaussian))


def _pseudo_voigt(u: _Floats, fraction: _Floats) -> _Floats:
    squares = np.square(u)
    return (1 - fraction) * _exp(-np.log(2) * squares) + fraction / (1 + squares)


class SplitPseudoVoigt(_Line):
    """A :class:`PseudoVoigt` with a width for each side.

    Parameters
    ----------
    center, width, fraction, asymmetry : range, default=None
        The half widths are ``width * (1 - asymmetry)`` below the centre and
        ``width * (1 + asymmetry)`` above it. By default the asymmetry goes from -0.8 to 0.8.
    """

    _natural_ends: ClassVar = {"fraction": (0.0, 1.0), "asymmetry": (-0.99, 0.99)}
    _start: ClassVar = {"fraction": 0.2, "asymmetry": 0.0}

    def __init__(
        self, center: Any = None, width: Any = None, fraction: Any = None, asymmetry: Any = None
    ) -> None:
        self.center = center
        self.width = width
        self.fraction = fraction
        self.asymmetry = asymmetry

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        return super()._defaults(X) | {"fraction": (0.0, 1.0), "asymmetry": (-0.8, 0.8)}

    @staticmethod
    def function(
        X: _Floats, center: _Floats, width: _Floats, fraction: _Floats, asymmetry: _Floats
    ) -> _Floats:
        u = _distances(X, center, width)
        return _pseudo_voigt(u / (1 + np.sign(u) * asymmetry) if asymmetry.any() else u, fraction)

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        """An asymmetry adds to one side what it takes from the other."""
        return PseudoVoigt._sizes(p)


class EMG(_Line):
    """An exponentially modified Gaussian: a Gaussian convolved with a decay, over its height.

    Parameters
    ----------
    center, width, tailing : range, default=None
        ``center`` is the place of the maximum, and ``width`` the Gaussian's standard deviation.
        The decay's time constant is ``tailing * width``. By default ``tailing`` goes from 0.05,
        which is all but a Gaussian, to 30.
    """

    _natural_ends: ClassVar = {"tailing": (0.05, 1000.0)}
    _fwhm_over_width, _widening, _start_share, _mixture = _GAUSSIAN_FWHM, ("tailing",), 0.8, 1.0
    _start: ClassVar = {"tailing": 1.0}

    def __init__(self, center: Any = None, width: Any = None, tailing: Any = None) -> None:
        self.center = center
        self.width = width
        self.tailing = tailing

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        return super()._defaults(X) | {"tailing": (0.05, 30.0, "log")}

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats, tailing: _Floats) -> _Floats:
        mode, height = _emg_maximum(tailing)
        return _emg(_distances(X, center, width) + mode, tailing) / height

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        tailing = p["tailing"]
        mode, top = _emg_maximum(tailing)
        beyond = np.array([-3 - mode, 2 + 2 * tailing])
        before, after = _half_way(lambda u: _emg(mode + u, tailing) / top, beyond)
        return (after - before) * p["width"], 2 * tailing * p["width"] / top


def _emg(z: _Floats, tailing: _Floats) -> _Floats:
    """Return 2 * tailing times the density, at z standard deviations from the Gaussian's mean."""
    y = (1 / tailing - z) / np.sqrt(2)
    # Each of the two forms is used where the other would overflow.
    early = _exp(-(z**2) / 2) * erfcx(np.maximum(y, 0))
    late = _exp(np.minimum((0.5 / tailing - z) / tailing, 0)) * erfc(y)
    return np.where(y >= 0, early, late)


def _emg_maximum(tailing: _Floats) -> tuple[_Floats, _Floats]:
    """Return the place and the height of the maximum of ``_emg``.

    There erfcx(y) is tailing * sqrt(2 / pi). Its log is convex, so Newton's method is safe.
    """
    goal, y = tailing * np.sqrt(2 / np.pi), np.maximum(1 / tailing - 1, 0) / np.sqrt(2)
    for _ in range(12):
        value = erfcx(y)
        y = y - np.log(value / goal) / (2 * y - 2 / np.sqrt(np.pi) / value)
    mode = 1 / tailing - np.sqrt(2) * y
    return mode, goal * np.exp(-(mode**2) / 2)


class PearsonVII(_Line):
    """``(1 + (2**(1 / exponent) - 1) * u**2) ** -exponent``, with ``u = (x - center) / width``.

    Parameters
    ----------
    center, width, exponent : range, default=None
        The width is the half width at half height. An exponent of 1 is a Lorentzian. By default it
        goes from 0.7 to 100, which is all but a Gaussian.
    """

    _natural_ends: ClassVar = {"exponent": (0.51, 100.0)}  # at a half the area is infinite
    _start: ClassVar = {"exponent": 5.0}
    _mixture = 1.17  # the figure at an exponent of 0.7

    def __init__(self, center: Any = None, width: Any = None, exponent: Any = None) -> None:
        self.center = center
        self.width = width
        self.exponent = exponent

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        return super()._defaults(X) | {"exponent": (0.7, 100.0, "log")}

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats, exponent: _Floats) -> _Floats:
        squares = np.expm1(np.log(2) / exponent) * _distances(X, center, width) ** 2
        return _exp(-exponent * np.log1p(squares))

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        area = beta(0.5, p["exponent"] - 0.5) / np.sqrt(np.expm1(np.log(2) / p["exponent"]))
        return 2 * p["width"], p["width"] * area


class DoniachSunjic(_Line):
    """The line of a metal in XPS, after Doniach and Šunjić (1970), over its height.

    It is ``cos(pi a / 2 - (1 - a) arctan(u)) / (1 + u**2)**((1 - a) / 2)``, where a is the size of
    the asymmetry and u counts widths towards the tail. That tail has no finite area, so the area
    that is reported ends ten FWHMs from the maximum on each side.

    Parameters
    ----------
    center, width, asymmetry : range, default=None
        ``center`` is the place of the maximum, at ``u = tan(pi a / (4 - 2 a))``. ``width`` is the
        half width of the Lorentzian that is left at an asymmetry of 0. A positive asymmetry has its
        tail at high x, as on a binding energy. By default it goes from -0.5 to 0.5.
    """

    _natural_ends: ClassVar = {"asymmetry": (-0.8, 0.8)}
    _widening, _kinked, _start_share = ("asymmetry",), ("asymmetry",), 0.8
    _start: ClassVar = {"asymmetry": 0.0}
    _has_endless_tail = True

    def __init__(self, center: Any = None, width: Any = None, asymmetry: Any = None) -> None:
        self.center = center
        self.width = width
        self.asymmetry = asymmetry

    def _defaults(self, X: _Floats) -> dict[str, Any]:
        return super()._defaults(X) | {"asymmetry": (-0.5, 0.5)}

    @staticmethod
    def function(X: _Floats, center: _Floats, width: _Floats, asymmetry: _Floats) -> _Floats:
        u = _distances(X, center, np.copysign(width, asymmetry))
        return _doniach(u, np.abs(asymmetry))

    @staticmethod
    def _sizes(p: _Parameters) -> tuple[_Floats, _Floats]:
        a = np.abs(p["asymmetry"])
        beyond = np.outer([-1, 1], 2 + 4 ** (1 / (1 - a)))
        before, after = _half_way(lambda u: _doniach(u, a), beyond)
        # The line is smooth in arcsinh(u), so a few of Gauss's nodes integrate it.
        reach = np.arcsinh(10 * (after - before))
        nodes = np.multiply.outer(_NODES, reach)
        area = reach * (_WEIGHTS @ (_doniach(np.sinh(nodes), a) * np.cosh(nodes)))
        return (after - before) * p["width"], area * p["width"]


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def _doniach(distance: _Floats, a: _Floats) -> _Floats:
    """Return the line of height 1, at some widths from its maximum towards its tail."""

    def line(u: _Floats) -> _Floats:
        return np.cos(np.pi * a / 2 - (1 - a) * np.arctan(u)) * (1 + u * u) ** ((a - 1) / 2)

    mode = np.tan(np.pi * a / (4 - 2 * a))
    return line(mode + distance) / line(mode)


#: The built-in line shapes, by the names that ``PeakFitter`` knows them by.
_LINES: dict[str, type[_Line]] = {
    "gaussian": Gaussian,
    "lorentzian": Lorentzian,
    "pseudo-voigt": PseudoVoigt,
    "voigt": Voigt,
    "split": SplitPseudoVoigt,
    "emg": EMG,
    "pearson": PearsonVII,
    "doniach": DoniachSunjic,
}


def _line_type(family: Family) -> type[_Line] | None:
    """Return the built-in line whose formula a family has. A subclass may have its own."""
    formula = family._formula() if isinstance(family, _BuiltIn) else None
    return next((line for line in _LINES.values() if line.function is formula), None)


class Multiplet(Family):
    """Copies of one line at fixed offsets and in fixed ratios, such as a spin-orbit doublet.

    The copies share all the line's parameters, so an atom is
    ``sum(ratio * family(x - offset) for offset, ratio in zip(offsets, ratios))``.

    Parameters
    ----------
    family : Family
        The line, with its ranges.
    offsets : array-like of shape (n_lines,)
        The place of each copy, from the line's own. Usually the first is 0.
    ratios : array-like of shape (n_lines,)
        The height of each copy, above 0. Usually the first is 1.

    Examples
    --------
    >>> from sklearn_jointscreen.families import Gaussian, Multiplet
    >>> doublet = Multiplet(Gaussian(), offsets=[0, 3.67], ratios=[1, 0.75])
    >>> doublet([[84.0], [87.67]], center=84, width=0.4).round(2)
    array([[1.  ],
           [0.75]])
    """

    def __init__(self, family: Family, offsets: Any, ratios: Any) -> None:
        self.family = family
        self.offsets = offsets
        self.ratios = ratios

    def _lines(self) -> tuple[_Floats, _Floats]:
        """Check the arguments, and return the offsets and the ratios."""
        if not isinstance(self.family, Family) or isinstance(self.family, Sinusoid):
            raise TypeError(f"A Multiplet's family must be a Family of peaks, got {self.family!r}.")
        offsets, ratios = real_array("offsets", self.offsets), real_array("ratios", self.ratios)
        if offsets.ndim != 1 or offsets.shape != ratios.shape or len(offsets) == 0:
            raise ValueError(
                "A Multiplet needs one offset and one ratio for each line, got the shapes "
                f"{offsets.shape} and {ratios.shape}."
            )
        if not (np.isfinite([offsets, ratios]).all() and ratios.min() > 0):
            raise ValueError("A Multiplet's offsets must be finite, and its ratios above 0 too.")
        return offsets, ratios

    def function(self, X: _Floats, **parameters: _Floats) -> Any:
        along_x = np.arange(X.shape[1]) == 0
        return sum(
            ratio * np.asarray(self.family(X - offset * along_x, **parameters))
            for offset, ratio in zip(*self._lines(), strict=True)
        )

    def _ranges(self, X: _Floats) -> Mapping[str, Any]:
        return self.family._ranges(X)

    def _line(self) -> Family:
        return self.family._line()

    def _name(self) -> str:
        self._lines()
        return f"Multiplet({self.family._name()})"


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
    _natural_ends: ClassVar = {"phase": (-np.pi, np.pi)}

    def __init__(self, frequency: Any = None) -> None:
        self.frequency = frequency

    def _ranges(self, X: _Floats) -> Mapping[str, Any]:
        """The best phase of a plain sine has a closed form. That of a subclass is searched for."""
        phase = {} if self._formula() is Sinusoid.function else self._natural_ends
        return {**super()._ranges(X), **phase}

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
