"""Turns a joint fit into the results of its spectra, with their caveats."""

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._peaks.audit import Caveat
from sklearn_jointscreen._peaks.goodness import Goodness
from sklearn_jointscreen._peaks.named.errors import Described, describe
from sklearn_jointscreen._peaks.named.joint import Joint
from sklearn_jointscreen._peaks.named.left import Left
from sklearn_jointscreen._peaks.named.others import found_peaks, with_only
from sklearn_jointscreen._peaks.spectrum import Spectrum
from sklearn_jointscreen._peaks.stage import Settings


def in_order(left: Left) -> Left:
    """Put the found peaks after the named ones by their centres, and number them so."""
    joint, found = left.joint, found_peaks(left.joint)
    if len(found) == 0:
        return left
    order = found[np.argsort(np.median(joint.slots[:, joint.layout.centers[found]], axis=0))]
    ordered = with_only(joint, np.append(np.arange(found[0]), order))
    ordered.has_settled = joint.has_settled
    return Left(ordered)


def results_of(
    left: Left, settings: Settings, goodness: Goodness, remaining: Floats, unnamed: Floats
) -> list[Spectrum]:
    """``unnamed`` has the places of the lines that are known to have been left out."""
    joint, layout = left.joint, left.joint.layout
    described = describe(left)
    caveats = _of_residuals(left, settings, unnamed)
    for spectrum, caveat in _at_ends(joint, described, settings):
        caveats[spectrum].append(caveat)
    for spectrum in np.flatnonzero(~joint.has_settled).tolist():
        caveats[spectrum].append(Caveat("unsettled"))
    coef = layout.unit * joint.ground.coef(joint.states[:, joint.n_slots :], left.peaks)
    names = np.array(_names(joint), object)
    return [
        Spectrum(
            {"name": names} | {key: column[k] for key, column in described.peaks.items()},
            {key: column[k] for key, column in described.atoms.items()},
            joint.ground.baseline,
            coef[k],
            float(goodness.noises[k]) * abs(layout.unit),
            float(remaining[k]),
            float(goodness.reduced_chi_squares[k]),
            float(goodness.bics[k]),
            described.uncertainties[k],
            caveats[k],
            np.empty(0, np.intp),
        )
        for k in range(len(coef))
    ]


def _names(joint: Joint) -> list[str]:
    names = [wish.name for wish in joint.layout.wishes if not wish.is_found]
    free = (f"found {k}" for k in range(2 * joint.layout.n_peaks) if f"found {k}" not in names)
    return names + [next(free) for _ in found_peaks(joint)]


def _of_residuals(left: Left, settings: Settings, unnamed: Floats) -> list[list[Caveat]]:
    request, x = left.joint.layout.request, left.joint.ground.x
    caveats = [
        [Caveat("unnamed", at) for at in unnamed[settings.wants(unnamed)]] for _ in left.peaks
    ]
    # A user who asks for fewer peaks than there are expects a misfit.
    if not request.wishes and (request.n_peaks or settings.min_snr):
        return caveats
    spectra = np.flatnonzero(left.best_windows.largest > tuning.CLEAR)
    for spectrum, first, stop in left.misfits(spectra, 2 * settings.shape_error):
        place, length = (x[first] + x[stop - 1]) / 2, x[stop - 1] - x[first]
        residual, peaks = (v[spectrum, first:stop].mean() for v in (left.residual, left.peaks))
        kind = "unnamed" if request.form is None and residual > abs(peaks) else "misfit"
        if settings.wants(place) and not (np.abs(unnamed - place) < length).any():
            caveats[spectrum].append(Caveat(kind, place))
    return caveats


def _at_ends(joint: Joint, described: Described, settings: Settings) -> list[tuple[int, Caveat]]:
    """Find the clear peaks that have an unknown at an end which a wider range could move."""
    layout, table = joint.layout, described.peaks
    slots = np.intersect1d(joint.unknowns, np.arange(joint.n_slots))
    values, (least, most) = joint.slots[:, slots], layout.natural[slots].T
    low, high, peaks = joint.low[slots], joint.high[slots], slots // layout.depth
    is_pinned = ((values <= low) & (low > least)) | ((values >= high) & (high < most))
    # We keep a found peak near its start ourselves, and the user has no range to widen.
    is_ours = np.isin(peaks, found_peaks(joint))
    is_pinned &= ~is_ours | (values <= layout.low[slots]) | (values >= layout.high[slots])
    is_pinned &= ~joint.is_held[:, slots] & (low < high)
    is_pinned &= table["snr"][:, peaks] > 2 * settings.least_snr(len(joint.ground.x))
    found = [
        (int(k), Caveat("range", table["center"][k, peaks[j]], layout.name_of(slots[j])[1]))
        for k, j in zip(*np.nonzero(is_pinned), strict=True)
    ]
    if "gamma" in table:  # a Voigt whose gamma alone is too wide cannot have the FWHM of its slot
        is_too_wide = 2 * table["gamma"] > table["fwhm"] * (1 + 1e-6)
        found += [
            (int(k), Caveat("range", table["center"][k, j], "gamma"))
            for k, j in zip(*np.nonzero(is_too_wide), strict=True)
        ]
    return found
