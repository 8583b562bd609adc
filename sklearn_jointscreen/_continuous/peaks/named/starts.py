"""Where named peaks start: on the lines that the spectrum shows, as far as their rules allow."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.named.layout import Layout
from sklearn_jointscreen._continuous.peaks.trace import middle
from sklearn_jointscreen._types import Floats, Indices, Mask

REACH = 3  # the widths of a line by which a hint may miss it


class Marks(NamedTuple):
    """Lines that have been seen, as landmarks or by a search."""

    centers: Floats
    fwhms: Floats
    heights: Floats

    def apart(self, places: Floats) -> Floats:
        """Return the distance of each place from each line, in the widths of that line."""
        return np.abs(places[..., np.newaxis] - self.centers) / self.fwhms

    def without_humps(self, hints: Floats) -> "Marks":
        """Leave out each wide line whose every hint lies on a far narrower one as well."""
        is_on = self.apart(hints) < 1
        narrowest = np.where(is_on, self.fwhms, np.inf).min(axis=1, keepdims=True, initial=np.inf)
        is_meant = is_on & (self.fwhms < tuning.FAR_WIDER * narrowest)
        # Two hints on one narrow line may be meant for it and for the hump.
        is_shared = (is_meant & (is_meant.sum(axis=0) > 1)).any(axis=1, keepdims=True)
        is_kept = (is_meant | (is_on & is_shared)).any(axis=0) | ~is_on.any(axis=0)
        return Marks._make(column[is_kept] for column in self)


class Start(NamedTuple):
    slots: Floats
    fwhms: Floats  # the width with which each peak starts
    reaches: Floats  # how far a hint lets it go from there
    is_claimed: Mask  # for each line, whether some peak has taken it


def hints_of(layout: Layout) -> Floats:
    """Return where each peak is fixed or said to be near, also through its ties; else NaN."""
    roots = layout.root[layout.centers]
    factors, offsets = layout.factor[layout.centers], layout.offset[layout.centers]
    of_roots = np.where(layout.low == layout.high, layout.low, np.nan)
    for wish, root, factor, offset in zip(layout.wishes, roots, factors, offsets, strict=True):
        if wish.near is not None and np.isnan(of_roots[root]):
            of_roots[root] = (wish.near - offset) / factor
    return np.clip(of_roots, layout.low, layout.high)[roots] * factors + offsets


def start_on(layout: Layout, marks: Marks, span: float, follows_marks: bool = True) -> Start:
    """Without ``follows_marks``, the peaks that have a hint start right there."""
    centers = hints_of(layout)
    taken = _match(layout, centers, marks)
    apart = marks.apart(centers)
    # A line with two hints on it is a blend, whose maximum is the place of neither.
    is_blend = np.count_nonzero(apart[taken < 0] < 1, axis=0) > 0
    is_placed = np.isnan(centers) | (not follows_marks)
    for peak in sorted(np.flatnonzero(taken >= 0).tolist(), key=lambda k: -marks.heights[taken[k]]):
        if not (is_placed[peak] or is_blend[taken[peak]]):
            is_placed |= _put(layout, centers, peak, marks.centers[taken[peak]])
    is_claimed = np.isin(np.arange(len(marks.centers)), taken)
    _place_the_others(layout, centers, marks, is_claimed)

    fwhms = _widths(centers, marks, span)
    slots = np.zeros((layout.n_peaks, layout.depth))
    for wish, row, center, fwhm in zip(layout.wishes, slots, centers, fwhms, strict=True):
        row[: len(wish.form.slots)] = wish.form.start(center, fwhm)
    # A peak that starts on a line stays on it, even if it could fit more of an unnamed one.
    widest_on = np.where(marks.apart(centers) < 1, marks.fwhms, 0).max(axis=1, initial=0)
    reaches = np.where(widest_on > 0, widest_on, REACH * fwhms)
    return Start(slots.ravel(), fwhms, reaches, is_claimed)


def _match(layout: Layout, hints: Floats, marks: Marks) -> Indices:
    """Give each hint a line of its own, or -1, so that the squared distances are least."""
    apart, centers = np.nan_to_num(marks.apart(hints), nan=np.inf), layout.centers
    low, high = (
        np.sort(
            [
                ends[layout.root[centers]] * layout.factor[centers]
                for ends in (layout.low, layout.high)
            ],
            0,
        )
        + layout.offset[centers]
    )
    is_inside = (low[:, np.newaxis] < marks.centers + marks.fwhms / 2) & (
        high[:, np.newaxis] > marks.centers - marks.fwhms / 2
    )
    # A hint that lies on one line is no hint of another.
    nearest = apart.min(axis=1, keepdims=True, initial=np.inf)
    is_allowed = is_inside & (apart < np.minimum(nearest + REACH / 2, REACH))
    gains = np.where(is_allowed, REACH**2 - np.minimum(apart, REACH) ** 2, 0)
    peaks, lines = linear_sum_assignment(gains, maximize=True)
    taken = np.full(len(hints), -1)
    taken[peaks] = np.where(is_allowed[peaks, lines], lines, -1)
    return taken


def _put(layout: Layout, centers: Floats, peak: int, place: float) -> Mask:
    """Move a peak as near to a place as it may go, with all that are tied to it; mark those."""
    slot, slots = layout.centers[peak], layout.centers
    root, is_tied = layout.root[slot], layout.root[slots] == layout.root[slot]
    value = (place - layout.offset[slot]) / layout.factor[slot]
    value = min(max(value, layout.low[root]), layout.high[root])
    centers[is_tied] = (value * layout.factor[slots] + layout.offset[slots])[is_tied]
    return is_tied


def _place_the_others(layout: Layout, centers: Floats, marks: Marks, is_claimed: Mask) -> None:
    """Put each peak that has no hint, with its ties, where it covers most of the free lines."""
    roots = layout.root[layout.centers]
    lows, highs = layout.low[roots], layout.high[roots]
    leads = np.flatnonzero(np.isnan(centers) & (roots == layout.centers))
    n_tied = (roots == roots[:, np.newaxis]).sum(axis=1)
    for lead in sorted(leads.tolist(), key=lambda k: (-n_tied[k], highs[k] - lows[k])):
        group, most = np.flatnonzero(roots == roots[lead]), 0.0
        offsets = getattr(layout.wishes[lead].form.shape, "offsets", np.zeros(1))
        _put(layout, centers, lead, (lows[lead] + highs[lead]) / 2)
        trial, covered = centers.copy(), np.zeros(len(is_claimed), bool)
        for peak, place in (
            (k, place) for k in group.tolist() for place in marks.centers[~is_claimed]
        ):
            _put(layout, trial, peak, place)
            apart = marks.apart(np.add.outer(trial[group], offsets - offsets[0]).ravel()).min(
                axis=0
            )
            shares = np.maximum(1 - 2 * apart, 0) * ~is_claimed
            if (total := float(shares @ np.sqrt(marks.heights))) > most:
                most, centers[group], covered = total, trial[group], shares > 0
        is_claimed |= covered


def sorted_if_alike(layout: Layout, centers: Floats) -> Floats:
    """Return the hints, and the sorted centres of the peaks that only their names tell apart."""
    wanted, roots, alike = hints_of(layout), layout.root[layout.centers], dict[str, list[int]]()
    for peak, wish in enumerate(layout.wishes):
        if np.isnan(wanted[peak]) and np.count_nonzero(roots == roots[peak]) == 1:
            alike.setdefault(repr((wish.rules, id(wish.form))), []).append(peak)
    for peaks in alike.values():
        wanted[peaks] = np.sort(centers[peaks])
    return wanted


def _widths(centers: Floats, marks: Marks, span: float) -> Floats:
    """A peak is as wide as the line that it is on, or else as the usual line."""
    fwhms = np.full(len(centers), span / 30)
    if len(marks.centers):
        apart = marks.apart(centers)
        lines, is_on = apart.argmin(axis=1), apart.min(axis=1) < 1
        n_on = np.bincount(lines[is_on], minlength=len(marks.centers))[lines]
        fwhms = np.where(is_on, marks.fwhms[lines] / np.sqrt(n_on.clip(1)), middle(marks.fwhms))
    # Two peaks that started alike would stay alike.
    n_twins = np.tril(np.abs(centers - centers[:, np.newaxis]) < fwhms / 20, -1).sum(axis=1)
    return fwhms * 2.0**n_twins
