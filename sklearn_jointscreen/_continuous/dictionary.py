"""All the families of a fit on its samples. Targets share this."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from sklearn_jointscreen import families as public
from sklearn_jointscreen._continuous import built_in
from sklearn_jointscreen._continuous.cells import Cover
from sklearn_jointscreen._continuous.compiled import Basis, Panels
from sklearn_jointscreen._continuous.formula import FormulaSpace
from sklearn_jointscreen._continuous.ranges import Ranges
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen._continuous.space import Space
from sklearn_jointscreen._continuous.surface import Surface
from sklearn_jointscreen._continuous.user_defined import UserSpace
from sklearn_jointscreen._continuous.waves import WaveRanges, WaveSpace

# The families with compiled formulas. Any other built-in line is evaluated by its own formula.
# A subclass with a function of its own is neither, and so is treated as a user's.
SPACES: dict[Any, type[built_in.BuiltInSpace]] = {
    public.Gaussian.function: built_in.GaussianSpace,
    public.Lorentzian.function: built_in.LorentzianSpace,
    public.Voigt.function: built_in.VoigtSpace,
    public.PseudoVoigt.function: built_in.PseudoVoigtSpace,
    public.SplitPseudoVoigt.function: built_in.SplitSpace,
    public.EMG.function: built_in.TailingSpace,
    public.Gaussian2D.function: built_in.SpotSpace,
    public.Exponential.function: built_in.DecaySpace,
    public.Sinusoid.function: WaveSpace,
}


def is_built_in_peak(family: public.Family) -> bool:
    """Say whether a family is one of our own peaks along x, or a multiplet of one."""
    if family._formula() is public.Multiplet.function:
        family = cast(public.Multiplet, family).family
    kind = _plain_space_type(family)
    return kind not in (None, WaveSpace, built_in.SpotSpace, built_in.DecaySpace)


def is_built_in(family: public.Family) -> bool:
    return _space_type(family) is not None


def _space_type(family: public.Family) -> Callable[..., built_in.BuiltInSpace] | None:
    if isinstance(family, public.Multiplet) and is_built_in_peak(family):
        return partial(built_in.MultipletSpace, cast(Any, _plain_space_type(family.family)))
    return _plain_space_type(family)


def _plain_space_type(family: public.Family) -> type[built_in.BuiltInSpace] | None:
    if not isinstance(family, public._BuiltIn):
        return None
    other = None if public._line_type(family) is None else FormulaSpace
    return next((kind for function, kind in SPACES.items() if function is family._formula()), other)


class ContinuousDictionary:
    """``known`` has the covers of an earlier fit, which serve again if their atoms are the same."""

    def __init__(
        self, families: list[public.Family], samples: Samples, standardize: bool, known: list[Cover]
    ) -> None:
        self.samples, self.standardize = samples, standardize
        kinds = [_space_type(family) for family in families]
        self.columns_read = (
            samples.X.shape[1] if None in kinds else 2 if built_in.SpotSpace in kinds else 1
        )
        is_image = built_in.SpotSpace in kinds
        half_span = samples.frame[1, : 1 + is_image].max()
        frame = built_in.Frame(samples.frame[0], float(np.ldexp(2.0, np.frexp(half_span)[1])))
        self.spaces: list[Space] = []
        self.covers: list[Cover] = []
        for number, (family, kind) in enumerate(zip(families, kinds, strict=True)):
            name = f"Family {number}, {family._name()},"
            if kind is None:
                surface = Surface(family, name, samples, standardize)
                same = (cover for cover in known if cover.surface.same_as(surface))
                self.covers.append(next(same, None) or Cover(surface))
                self.spaces.append(UserSpace(self.covers[-1]))
            else:
                ranges = (WaveRanges if kind is WaveSpace else Ranges)(family, name, samples.X)
                self.spaces.append(kind(ranges, samples, frame, standardize))
        x, *others = ((samples.X[:, :2] - frame.origin[:2]) / frame.unit).T.copy()
        self.places = x  # where the samples lie, as compiled code sees them
        self.has_peaks = any(map(is_built_in_peak, families))
        self.image = _image(x, others[0]) if is_image else None

    @cached_property
    def panels(self) -> Panels:
        samples = self.samples
        roots = np.ones(samples.n) if samples.roots is None else samples.roots
        return Panels(self.places, roots, Basis(samples.basis), self.has_peaks, self.image)


def _image(x: Any, y: Any) -> tuple[Any, ...]:
    row_places, row_starts = np.unique(x, return_index=True)
    column_places, columns = np.unique(y, return_inverse=True)
    row_starts = np.append(row_starts, len(x)).astype(np.intc)
    return y, row_places, row_starts, column_places, columns.astype(np.intc)
