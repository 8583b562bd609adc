"""The changes to a joint fit that steps cannot make: of a peak's place, shape or presence."""

from itertools import combinations

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.named.joint import TRIAL_STEPS, Joint
from sklearn_jointscreen._continuous.peaks.named.left import Left
from sklearn_jointscreen._continuous.peaks.named.steps import diagonals, solve
from sklearn_jointscreen._continuous.peaks.stage import Settings
from sklearn_jointscreen._continuous.tuning import ASYMMETRY_ERROR, ASYMMETRY_PRICE, FIRST_STEPS
from sklearn_jointscreen._types import Floats, Indices, Mask

PLACES_NEAR_A_HINT = 10  # noise has about this many chances to pass for a named peak


def relocated(left: Left, homes: Floats, settings: Settings) -> Left:
    """Move peaks to where a spectrum has more than noise left, for as long as that fits better.

    ``homes`` has for each spectrum the slots with which a peak starts.
    """
    joint, layout = left.joint, left.joint.layout
    is_movable = np.isin(layout.root[layout.centers], joint.own_and_common()[0])
    is_open = np.ones(len(joint.states), bool)
    for _ in range(2 * np.count_nonzero(is_movable)):
        windows = left.best_windows
        spectra = np.flatnonzero(is_open & (windows.scores > settings.least_snr(joint.loss.y.size)))
        if len(spectra) == 0:
            break
        places, is_open = windows.centers[spectra], np.zeros(len(is_open), bool)
        values = (places[:, np.newaxis] - layout.offset[layout.centers]) / layout.factor[
            layout.centers
        ]
        roots = layout.root[layout.centers]
        is_allowed = is_movable & (joint.low[roots] < values) & (values < joint.high[roots])
        # The peak that belongs nearest may have strayed, and the weakest is missed least.
        apart = np.abs(places[:, np.newaxis] - homes[spectra][:, layout.centers])
        strengths = np.abs(joint.slots[spectra][:, layout.areas])
        if len(rows := np.flatnonzero(is_allowed.any(axis=1))) == 0:
            break
        before, own = joint.some(spectra), spectra[rows]
        for ranks in apart, strengths:
            peaks = np.where(is_allowed, ranks, np.inf).argmin(axis=1)[rows]
            trial = _moved(before.some(rows), joint, homes[own], peaks, values[rows, peaks])
            is_better = trial.costs < joint.costs[own] - left.variances[own]
            joint.take_over(own[is_better], trial.some(is_better))
            is_open[own[is_better]] = True
        if is_open.any():
            joint.descend()
            left = Left(joint)
    return left


def _moved(trial: Joint, whole: Joint, homes: Floats, peaks: Indices, values: Floats) -> Joint:
    """Start one peak of each spectrum anew, with a value for the root of its centre."""
    layout, own = trial.layout, whole.own_and_common()[0]
    is_anew = np.isin(np.arange(trial.n_slots), own) & (
        np.arange(trial.n_slots) // layout.depth == peaks[:, np.newaxis]
    )
    trial.slots[:] = np.where(is_anew, homes, trial.slots)
    trial.states[np.arange(len(peaks)), layout.root[layout.centers[peaks]]] = values
    trial.states = trial.within_ends(trial.states)
    trial.fit_own(whole.linear, FIRST_STEPS)
    trial.fit_own(own, TRIAL_STEPS)
    return trial


def uncrossed(left: Left, homes: Floats) -> Left:
    """Swap two peaks that each lie where the other belongs, unless that fits worse.

    ``homes`` has a centre for each peak of each spectrum, or NaN.
    """
    joint, layout, has_swapped = left.joint, left.joint.layout, False
    own = joint.own_and_common()[0]
    movable = np.isin(layout.root[layout.centers], own) & ~np.isnan(homes[0])
    for first, second in combinations(np.flatnonzero(movable).tolist(), 2):
        pair = [first, second]
        centers, sizes = (joint.slots[:, slots[pair]] for slots in (layout.centers, layout.areas))
        # The place of a peak that has all but vanished says nothing.
        is_present = np.abs(sizes) > tuning.FLANK**2 * np.abs(sizes).max(axis=1, keepdims=True)
        now, swapped = (
            ((centers - homes[:, k]) ** 2 * is_present).sum(axis=1) for k in (pair, pair[::-1])
        )
        if len(spectra := np.flatnonzero(swapped < now)) == 0:
            continue
        trial, keys = joint.some(spectra), [layout.wishes[k].form.keys for k in pair]
        for key in set(keys[0]) & set(keys[1]):
            places = [k * layout.depth + its.index(key) for k, its in zip(pair, keys, strict=True)]
            if np.isin(layout.root[places], own).all():
                trial.states[:, places] = trial.states[:, places[::-1]]
        trial.states = trial.within_ends(trial.states)
        trial.fit_own(own, TRIAL_STEPS)
        is_as_good = trial.costs < joint.costs[spectra] + 2 * left.variances[spectra]
        joint.take_over(spectra[is_as_good], trial.some(is_as_good))
        has_swapped |= is_as_good.any()
    if not has_swapped:
        return left
    joint.descend()
    return Left(joint)


def with_asymmetries(left: Left, settings: Settings) -> Left:
    """Free each named peak's asymmetry that promises to pay, at the prices of the search."""
    joint, layout = left.joint, left.joint.layout
    named = layout.unknowns[layout.unknowns < layout.depth * len(layout.request.wishes)]
    while len(resting := named[joint.is_resting[named]]):
        ((_, model, tangent),) = joint.tangents(np.append(resting, joint.unknowns))
        hessians, descents = model.normal_equations(tangent, left.weights, left.residual)
        inverse = _inverses(hessians, joint.is_held[:, model.chosen])[0, : len(resting)]
        gains = (inverse @ descents[0]) ** 2 / np.maximum(np.diag(inverse), 1e-300)
        peaks = resting // layout.depth
        squares = tangent.rows[0, peaks] ** 2 @ left.weights[0]
        squares *= joint.slots[0, layout.areas[peaks]] ** 2
        noise = left.noise_at(left.extents()[:, peaks])[0]
        prices = ASYMMETRY_PRICE * settings.least_snr(len(joint.ground.x)) ** 2 * noise
        prices += (ASYMMETRY_ERROR * settings.shape_error) ** 2 * squares
        if not (gains > prices).any():
            break
        joint.is_resting[resting[gains > prices]] = False
        joint.descend()
        left = Left(joint)
    return left


def _inverses(hessians: Floats, is_held: Mask) -> Floats:
    identity = np.broadcast_to(np.eye(hessians.shape[1]), hessians.shape)
    return solve(hessians, identity, is_held | ~(diagonals(hessians) > 0), 0.0)


def worths(left: Left) -> Floats:
    """Return about what each spectrum's cost would rise by without each peak, as in Wald's test."""
    joint, layout = left.joint, left.joint.layout
    own, roots = joint.own_and_common()[0], layout.root[layout.areas]
    variances = np.zeros(joint.states.shape)
    for block, model, tangent in joint.tangents(own):
        hessians = model.normal_equations(tangent, left.weights_of(block), left.residual[block])[0]
        variances[block, own] = diagonals(_inverses(hessians, joint.is_held[block][:, own]))
    variances = variances[:, roots]  # zero for an area that is fixed or common
    worth = np.where(np.isin(roots, own), 0 * variances, np.inf)
    return np.divide(joint.states[:, roots] ** 2, variances, out=worth, where=variances > 0)


def with_absent_peaks_held(left: Left, homes: Floats, settings: Settings) -> Left:
    """Fix each peak that a spectrum can do without at its slots in ``homes``, but for its area.

    Free, it would fit a bump of the noise or half of a neighbour, and its area would be too large.
    """
    joint, layout = left.joint, left.joint.layout
    own, roots = joint.own_and_common()[0], layout.root[layout.areas]
    if joint.is_linear:
        return left
    prices = settings.least_snr(PLACES_NEAR_A_HINT) ** 2 * left.noise_at(left.extents())
    is_suspect = (worths(left) < 2 * prices) & (roots == layout.areas) & (joint.low[roots] <= 0)
    if len(joint.states) == 1:  # a found peak is there, or it would have been dropped
        is_suspect[:, len(layout.request.wishes) :] = False
    strayed = np.abs(joint.slots - homes)[:, layout.centers] / layout.sizes(homes)
    owners = np.repeat(roots, layout.depth)  # the area on which each slot's effect depends
    for peak in np.argsort(-(strayed * is_suspect).sum(axis=0), kind="stable"):
        # A slot that also shapes another peak stays free.
        slots = np.setdiff1d(np.intersect1d(own, layout.root), layout.root[owners != roots[peak]])
        slots, spectra = slots[slots != roots[peak]], np.flatnonzero(is_suspect[:, peak])
        if len(slots) == 0 or len(spectra) == 0:
            continue
        trial = joint.some(spectra)
        trial.states[:, slots], trial.states[:, roots[peak]] = homes[spectra][:, slots], 0
        trial.states = trial.within_ends(trial.states)
        trial.is_held[:, [*slots, roots[peak]]] = True
        trial.fit_own(own, TRIAL_STEPS)
        is_absent = trial.costs < joint.costs[spectra] + prices[spectra, peak]
        if is_absent.any():
            trial = trial.some(is_absent)
            trial.is_held[:, roots[peak]] = False
            trial.fit_own(own)
            joint.take_over(spectra[is_absent], trial)
    if not joint.is_held.any():
        return left
    joint.descend()
    return Left(joint)
