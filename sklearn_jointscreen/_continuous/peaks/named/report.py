"""Turns a joint fit into the results of its spectra, with their caveats."""

from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.audit import (
    Caveat,
    deepest_dip,
    lines_cut_by_center,
    steps_under_lines,
    tails_in_baseline,
)
from sklearn_jointscreen._continuous.peaks.baselines import Baseline
from sklearn_jointscreen._continuous.peaks.covariance import Uncertainty
from sklearn_jointscreen._continuous.peaks.goodness import Goodness
from sklearn_jointscreen._continuous.peaks.maps import FIGURES, Block
from sklearn_jointscreen._continuous.peaks.named.errors import Described, describe
from sklearn_jointscreen._continuous.peaks.named.joint import Joint
from sklearn_jointscreen._continuous.peaks.named.left import Left
from sklearn_jointscreen._continuous.peaks.named.others import found_peaks, free_names, with_only
from sklearn_jointscreen._continuous.peaks.named.starts import hints_of
from sklearn_jointscreen._continuous.peaks.reading import Reading
from sklearn_jointscreen._continuous.peaks.shapes import Parameters
from sklearn_jointscreen._continuous.peaks.spectrum import Spectrum
from sklearn_jointscreen._continuous.peaks.stage import Settings
from sklearn_jointscreen._types import Floats, Indices


def in_order(left: Left) -> Left:
    """Put the found peaks after the named ones by their centres, and number them so."""
    joint, found = left.joint, found_peaks(left.joint)
    if len(found) == 0:
        return left
    order = found[np.argsort(np.median(joint.slots[:, joint.layout.centers[found]], axis=0))]
    ordered = with_only(joint, np.append(np.arange(found[0]), order))
    ordered.has_settled = joint.has_settled
    return Left(ordered)


class Report(NamedTuple):
    """Those of some spectra that have the same peaks. Each array has a row for each spectrum."""

    peaks: Parameters
    atoms: Parameters
    baseline: Baseline
    baseline_coef: Floats
    figures: dict[str, Floats]  # by the names in ``FIGURES``
    uncertainties: list[Uncertainty]
    caveats: list[list[Caveat]]

    def as_spectrum(self, ignored: Indices) -> Spectrum:
        return Spectrum(
            {key: column[0] for key, column in self.peaks.items()},
            {key: column[0] for key, column in self.atoms.items()},
            self.baseline,
            self.baseline_coef[0],
            **{name: float(own[0]) for name, own in self.figures.items()},
            uncertainty=self.uncertainties[0],
            caveats=self.caveats[0],
            ignored=ignored,
        )

    def put_into(self, block: Block, targets: Indices) -> Block:
        """Fill the places of some targets, in a block that has only the failures of the others."""
        block.spectra["n_terms"][targets] = self.baseline_coef.shape[1]
        for name, values in self.figures.items():
            block.spectra[name][targets] = values
        for target, uncertainty, caveats in zip(
            targets.tolist(), self.uncertainties, self.caveats, strict=True
        ):
            block.baselines[target], block.uncertainties[target] = self.baseline, tuple(uncertainty)
            block.caveats.extend((target, caveat) for caveat in caveats)
        rows = {"target": np.repeat(targets, self.peaks["area"].shape[1])}
        return block._replace(
            peaks=rows | {key: column.ravel() for key, column in self.peaks.items()},
            atoms={key: column.ravel() for key, column in self.atoms.items()},
            baseline_coef=self.baseline_coef.ravel(),
        )


def results_of(
    left: Left, settings: Settings, goodness: Goodness, remaining: Floats, unnamed: Floats
) -> Report:
    """``unnamed`` has the places of the lines that are known to have been left out."""
    joint, layout = left.joint, left.joint.layout
    described = describe(left)
    caveats = _of_residuals(left, settings, unnamed)
    of_peaks = _at_ends(joint, described, settings) + _strays(joint, described, settings)
    for spectrum, caveat in of_peaks:
        caveats[spectrum].append(caveat)
    for spectrum in np.flatnonzero(~joint.has_settled).tolist():
        caveats[spectrum].append(Caveat("unsettled"))
    of_all = [Caveat("too few")] * (layout.n_peaks < (layout.request.n_peaks or 0))
    for form in layout.request.forms:
        of_all += tails_in_baseline(form.shape, joint.ground.baseline, settings)
    caveats = [own + list(dict.fromkeys(of_all)) for own in caveats]
    names = np.tile(np.array(_names(joint), object), (len(caveats), 1))
    figures = goodness.noises * abs(layout.unit), remaining, *goodness[1:]
    return Report(
        {"name": names} | described.peaks,
        described.atoms,
        joint.ground.baseline,
        layout.unit * joint.ground.coef(joint.states[:, joint.n_slots :], left.peaks),
        dict(zip(FIGURES, figures, strict=True)),
        described.uncertainties,
        caveats,
    )


def add_caveats_of_reading(results: Report, reading: Reading, settings: Settings) -> None:
    steps, dip = steps_under_lines(reading), deepest_dip(reading, settings)
    for caveats in results.caveats:
        caveats += lines_cut_by_center(reading, settings, caveats)
        # If the lines point the other way, all else follows from that.
        caveats[:] = caveats + steps if dip is None else [Caveat("sign", dip)]


def _names(joint: Joint) -> list[str]:
    names = [wish.name for wish in joint.layout.wishes if not wish.is_found]
    free = free_names(names)
    return names + [next(free) for _ in found_peaks(joint)]


def _of_residuals(left: Left, settings: Settings, unnamed: Floats) -> list[list[Caveat]]:
    request, x = left.joint.layout.request, left.joint.ground.x
    of_all = [Caveat("unnamed", place) for place in unnamed[settings.wants(unnamed)]]
    caveats = [of_all.copy() for _ in range(len(left.peaks))]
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


def _strays(joint: Joint, described: Described, settings: Settings) -> list[tuple[int, Caveat]]:
    """Find the clear peaks that have left their hint, and lie on the peak of another hint.

    Such a one mends the shape of that line, and its own line goes to a neighbour or the baseline.
    """
    layout, table = joint.layout, described.peaks
    hints = hints_of(layout)
    hinted = np.flatnonzero(~np.isnan(hints))
    if len(hinted) < 2:
        return []
    hints, centers, fwhms = hints[hinted], table["center"][:, hinted], table["fwhm"][:, hinted]
    is_clear = table["snr"][:, hinted] > settings.least_snr(len(joint.ground.x))
    # All the lines of a spectrum may have drifted together.
    moves = np.abs(centers - hints)
    drifts = np.take_along_axis(centers - hints, moves.argmin(axis=1)[:, np.newaxis], 1)
    apart = np.abs((centers - drifts)[..., np.newaxis] - hints)
    hosts = apart.argmin(axis=2)
    its_center, its_fwhm = (np.take_along_axis(own, hosts, 1) for own in (centers, fwhms))
    is_stray = is_clear & (np.diagonal(apart, axis1=1, axis2=2) > 2 * apart.min(axis=2))
    is_stray &= np.abs(centers - its_center) < np.maximum(fwhms, its_fwhm) / 2
    is_stray &= np.abs(hints - hints[hosts]) > np.minimum(fwhms, its_fwhm)
    return [
        (int(k), Caveat("strayed", centers[k, j], layout.wishes[hinted[j]].name))
        for k, j in zip(*np.nonzero(is_stray), strict=True)
    ]
