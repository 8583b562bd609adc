"""Checks ``peaks`` and ``common``, and turns each ``Peak`` into a form and its rules."""

from collections.abc import Collection
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._checks import scalar
from sklearn_jointscreen._continuous.peaks.arguments import check_names
from sklearn_jointscreen._continuous.peaks.named.forms import CalledForm, Form, LineForm
from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape, Shape, make_shape
from sklearn_jointscreen._continuous.peaks.stage import Settings
from sklearn_jointscreen._continuous.ranges import Range, check_range
from sklearn_jointscreen._peak_names import Peak, Tied
from sklearn_jointscreen._types import Floats


class Wish(NamedTuple):
    """A checked ``Peak``, or one that the search has found."""

    name: str
    form: Form
    rules: dict[str, Range | Tied]  # by the keys of the form's slots
    near: float | None = None
    is_found: bool = False


class Request(NamedTuple):
    """All that the user has said of the peaks."""

    wishes: list[Wish]
    form: Form | None  # that of the peaks to be found; None if only the named are fitted
    n_peaks: int | None  # how many there are to be in all; None for as many as pay
    common: tuple[str, ...]
    shared: tuple[str, ...]

    @property
    def forms(self) -> list[Form]:
        """The distinct forms, by whose numbers the atoms refer to their families."""
        forms = [wish.form for wish in self.wishes] + ([] if self.form is None else [self.form])
        return list(dict.fromkeys(forms))


def check_request(fitter: Any, settings: Settings, grid: Floats) -> Request | None:
    """Return None if the fitter names no peak, and has nothing in common among its spectra."""
    shared, common = (check_names(name, getattr(fitter, name)) for name in ("shared", "common"))
    if fitter.peaks is None and not common:
        return None
    peaks = _as_peaks(fitter.peaks)
    rules = {peak.name: _check_rules(peak, peaks) for peak in peaks}
    for key in {key for own in rules.values() for key in own}:
        _refuse_loops(rules, key)
    # The forms that are alike are one object, so that their peaks are evaluated together.
    shapes: dict[Any, Shape] = {}
    forms: dict[tuple[int, frozenset[str]], Form] = {}
    everywhere = {*shared, *common}
    if "fwhm" in everywhere:  # it takes a Voigt's gamma along, in whichever terms that is
        everywhere -= {"gamma", "width"}

    def form_for(owner: str, given: Any, named: Collection[str]) -> Form:
        shape = settings.shape
        if given is not None:
            key = given if isinstance(given, str) else id(given)
            shape = shapes[key] = shapes.get(key) or _check_shape(owner, given, grid, shared)
        deciding = frozenset({*named, *everywhere} & {"fwhm", "width", "gamma"})
        if (id(shape), deciding) not in forms:
            form = _make_form(owner, shape, deciding, settings, grid)
            alike = (own for own in forms.values() if (own.shape, own.keys) == (shape, form.keys))
            forms[id(shape), deciding] = next(alike, form)
        return forms[id(shape), deciding]

    wishes = []
    for peak in peaks:
        form = form_for(f"Peak {peak.name!r}", peak.shape, _named_for(peak.name, rules))
        near = None if peak.near is None else _check_number(peak.name, "near", peak.near)
        wishes.append(Wish(peak.name, form, rules[peak.name], near))
        _check_wish(wishes[-1], grid)

    count = settings.n_peaks
    if count is not None and count < len(wishes):
        raise ValueError(f"n_peaks={count} is fewer than the {len(wishes)} peaks that are named.")
    wants_others = not peaks or (fitter.n_peaks is not None and count != len(wishes))
    others = form_for("PeakFitter", None, ()) if wants_others else None
    for argument, names in ("common", common), ("shared", shared):
        _refuse_unknown(argument, names, list(forms.values()))
    return Request(wishes, others, count, common, shared)


def _as_peaks(given: Any) -> list[Peak]:
    """A bare place is a peak near there, with that number for its name."""
    if given is None:
        return []
    if isinstance(given, str | dict | set) or not hasattr(given, "__len__"):
        raise TypeError(f"peaks must be a list of places or of Peak objects; got {given!r}.")
    if len(given) == 0:
        raise ValueError("peaks is empty. Leave it as None to search for the peaks.")
    peaks, names = [], set()
    for entry in given:
        if isinstance(scalar(entry), Real):
            entry = Peak(f"{float(entry):.12g}", near=entry)
        if not isinstance(entry, Peak):
            raise TypeError(f"Each entry of peaks must be a place or a Peak; got {entry!r}.")
        if not isinstance(entry.name, str):
            raise TypeError(f"The name of {entry!r} must be a string. For a place, pass near=.")
        if entry.name in names:
            raise ValueError(f"Peak {entry.name!r} is named twice; each needs a name of its own.")
        peaks.append(entry)
        names.add(entry.name)
    return peaks


def _check_number(name: str, what: str, value: Any) -> float:
    if not isinstance(scalar(value), Real) or not np.isfinite(float(value)):
        raise ValueError(f"Peak {name!r} needs a finite number as {what}; got {value!r}.")
    return float(value)


def _check_rules(peak: Peak, peaks: list[Peak]) -> dict[str, Range | Tied]:
    rules: dict[str, Range | Tied] = {}
    names = [other.name for other in peaks]
    for key, value in peak._given().items():
        if isinstance(value, Tied) and key not in ("near", "shape"):
            if value.name not in names:
                raise ValueError(
                    f"Peak {peak.name!r} ties its {key} to {value.name!r}, which is not among the "
                    f"peaks {names}."
                )
            factor, offset = (
                _check_number(peak.name, f"the {part} of its {key}", getattr(value, part))
                for part in ("factor", "offset")
            )
            if factor == 0:
                raise ValueError(f"Peak {peak.name!r} ties its {key} by a factor of 0. Fix it.")
            rules[key] = Tied(value.name, factor=factor, offset=offset)
        elif key not in ("near", "shape"):
            rules[key] = _check_ends(f"Peak {peak.name!r}", key, value)
    return rules


def _check_ends(owner: str, key: str, value: Any) -> Range:
    """One end of a pair may be infinite, which leaves that side open."""
    if isinstance(value, list | tuple) and len(value) == 2 and {np.inf, -np.inf} & {*value}:
        low, high = sorted(np.array(value, np.float64))
        if low < high:
            return Range(low, high, False)
    return check_range(owner, key, value)


def _refuse_loops(rules: dict[str, dict[str, Range | Tied]], key: str) -> None:
    for first in rules:
        chain = [first]
        while isinstance(rule := rules[chain[-1]].get(key), Tied):
            chain.append(rule.name)
            if rule.name in chain[:-1]:
                path = " to ".join(map(repr, chain))
                raise ValueError(f"The ties of {key} run in a loop, from Peak {path}.")


def _named_for(name: str, rules: dict[str, dict[str, Range | Tied]]) -> set[str]:
    """Return the parameters of a peak that have a rule, or to which another peak is tied."""
    ties = (item for own in rules.values() for item in own.items() if isinstance(item[1], Tied))
    return {*rules[name], *(key for key, tie in ties if getattr(tie, "name", None) == name)}


def _check_shape(owner: str, given: Any, grid: Floats, shared: tuple[str, ...]) -> Shape:
    try:
        return make_shape(given, grid, shared)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{owner}: {error}") from None


def _make_form(
    owner: str, shape: Shape, named: frozenset[str], settings: Settings, grid: Floats
) -> Form:
    if not isinstance(shape, BuiltInShape):
        return CalledForm(shape, owner, grid)
    if {"fwhm", "width"} <= named:
        raise ValueError(f"{owner} has both its fwhm and its width constrained. Use one of them.")
    center = Range(float(grid[0]), float(grid[-1]), False)
    if settings.has_own_center:  # the settings have that of the family, and not of its first line
        shift = getattr(settings.shape, "offsets", [0])[0]
        center = Range(settings.center.low + shift, settings.center.high + shift, False)
    return LineForm(shape, named, center, settings.fwhm, grid)


def _check_wish(wish: Wish, grid: Floats) -> None:
    owner, slots = f"Peak {wish.name!r}", {slot.key: slot for slot in wish.form.slots}
    for key, rule in wish.rules.items():
        if key not in slots:
            raise ValueError(
                f"{owner} has no parameter {key!r}; its shape has {_known(wish.form)}."
            )
        least, most = slots[key].natural
        if isinstance(rule, Tied):
            continue
        # An infinite end leaves that side open.
        is_beyond = any(np.isfinite(end) and not least <= end <= most for end in rule[:2])
        if is_beyond or (slots[key].usual.log and rule.high <= 0):
            raise ValueError(f"The {key} of {owner} must lie between {least:g} and {most:g}.")
    center = wish.rules.get("center")
    places = [center[:2]] if isinstance(center, Range) else []
    for low, high in places + ([] if wish.near is None else [(wish.near, wish.near)]):
        if high < grid[0] or low > grid[-1]:
            raise outside_x(wish.name, low, high, grid)
    # A hint outside its range would be moved to an end of that, where the peak would seem absent.
    ends = slots["center"].usual if center is None else center
    if wish.near is not None and isinstance(ends, Range) and not ends.low <= wish.near <= ends.high:
        raise ValueError(
            f"{owner} is near {wish.near:g}, but its center must lie from {ends.low:g} to "
            f"{ends.high:g}."
        )


def outside_x(name: str, low: float, high: float, grid: Floats) -> ValueError:
    place = f"{low:g} to {high:g}" if low < high else f"{low:g}"
    return ValueError(
        f"Peak {name!r} lies at {place}, outside x, which goes from {grid[0]:g} to {grid[-1]:g}."
    )


def _known(form: Form) -> list[str]:
    if isinstance(form, LineForm):
        return ["area", "center", "fwhm", "width", *form.shape.line._start]
    return form.keys


def _refuse_unknown(argument: str, names: tuple[str, ...], forms: list[Form]) -> None:
    known = list(dict.fromkeys(["fwhm", *(key for form in forms for key in _known(form))]))
    if argument == "shared":
        known.remove("area")
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"{argument} has {unknown[0]!r}, but these peaks have only {known}.")
