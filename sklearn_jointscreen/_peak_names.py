"""What a user knows of the peaks of a spectrum: ``Peak`` and ``Tied``."""

from typing import Any


class _Record:
    """Compares and prints by its attributes, as the parameters of an estimator should."""

    def _given(self) -> dict[str, Any]:
        raise NotImplementedError

    def __repr__(self) -> str:
        given = "".join(f", {key}={value!r}" for key, value in self._given().items())
        return f"{type(self).__name__}({vars(self)['name']!r}{given})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(repr(self))


class Tied(_Record):
    """A parameter that is ``factor`` times the same one of another peak, plus ``offset``.

    Parameters
    ----------
    name : str
        The other peak. Its parameter may be tied in turn, but not in a loop.
    factor, offset : float, default=1 and 0
        In the units of the table.

    Examples
    --------
    >>> from sklearn_jointscreen import Peak, Tied
    >>> Peak("1/2", center=Tied("3/2", offset=13.1), area=Tied("3/2", factor=0.5))
    Peak('1/2', center=Tied('3/2', offset=13.1), area=Tied('3/2', factor=0.5))
    """

    def __init__(self, name: str, *, factor: float = 1, offset: float = 0) -> None:
        self.name = name
        self.factor = factor
        self.offset = offset

    def _given(self) -> dict[str, Any]:
        usual = {"factor": 1, "offset": 0}
        return {key: getattr(self, key) for key in usual if getattr(self, key) != usual[key]}


class Peak(_Record):
    """A peak that ``PeakFitter`` is to fit, with what is known of it.

    For each parameter, a number fixes it, a pair is its range, and a :class:`Tied` makes it follow
    another peak. None leaves it free, within the ranges of the fitter and of the shape.

    Parameters
    ----------
    name : str
        Its name in the table, and for ties.
    near : float, default=None
        About where it lies. It takes a maximum that is up to three of its widths away. Peaks with
        no place at all take the tallest maxima that are left, from left to right.
    center, fwhm, area : float, (low, high) or Tied, default=None
        As in the table, so the area of a dip is negative.
    shape : str or Family, default=None
        By default that of the fitter. A family of your own needs a parameter "center".
    **own : float, (low, high) or Tied
        The shape's own parameters, such as ``fraction``, ``gamma`` or ``width``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import Peak, PeakFitter, Tied
    >>> x = np.linspace(0, 10, 300)
    >>> y = 2 * np.exp(-((x - 4) ** 2) / 0.5) + np.exp(-((x - 5) ** 2) / 0.5)
    >>> y += 0.01 * np.random.default_rng(0).standard_normal(300)
    >>> peaks = [Peak("main", near=4.3), Peak("side", near=5.2, fwhm=Tied("main"))]
    >>> table = PeakFitter("gaussian", peaks=peaks).fit(x, y).peaks_
    >>> table["name"].tolist(), table["center"].round(1)
    (['main', 'side'], array([4., 5.]))
    """

    def __init__(
        self,
        name: str,
        *,
        near: float | None = None,
        center: Any = None,
        fwhm: Any = None,
        area: Any = None,
        shape: Any = None,
        **own: Any,
    ) -> None:
        self.name = name
        self.near = near
        self.center = center
        self.fwhm = fwhm
        self.area = area
        self.shape = shape
        self.own = own

    def _given(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in ("near", "center", "fwhm", "area", "shape")}
        return {key: value for key, value in (values | self.own).items() if value is not None}
