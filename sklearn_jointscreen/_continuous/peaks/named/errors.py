"""The table of a joint fit, with errors that allow for its ties and its common parameters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks.correlation import at_extents
from sklearn_jointscreen._continuous.peaks.covariance import Uncertainty
from sklearn_jointscreen._continuous.peaks.named.forms import AREA, CalledForm, Form
from sklearn_jointscreen._continuous.peaks.named.joint import Joint
from sklearn_jointscreen._continuous.peaks.named.left import POOLED_SAMPLES, Left
from sklearn_jointscreen._continuous.peaks.named.model import Tangent, products
from sklearn_jointscreen._continuous.peaks.named.steps import diagonals, equilibrated
from sklearn_jointscreen._continuous.peaks.shapes import Parameters
from sklearn_jointscreen._continuous.peaks.table import SCALED, STRETCHES
from sklearn_jointscreen._continuous.peaks.tails import Feet, errors_of_tails
from sklearn_jointscreen._continuous.ranges import Range
from sklearn_jointscreen._types import Floats, Indices, Mask

LOST = 1e11  # an unknown whose variance the others raise this far is not determined at all


class Described(NamedTuple):
    """Each column has a row for each spectrum, and an entry for each peak."""

    peaks: Parameters
    atoms: Parameters
    uncertainties: list[Uncertainty]


class Information(NamedTuple):
    """What each spectrum says of its own unknowns, for a weighted noise of variance 1."""

    factors: Floats  # of Cholesky, of the Hessians
    moves: Floats  # of their optimum, for a unit step of each common unknown
    common: Floats  # the Hessian of the common unknowns, with each spectrum over its variance
    is_fixed: Mask  # they are held, or have no effect
    norms: Floats  # of each peak at an area of 1, without the baseline
    excess: Floats  # how many times the spectrum's variance is left under each peak


def describe(left: Left) -> Described:
    joint, layout = left.joint, left.joint.layout
    (own, common), extents = joint.own_and_common(), left.extents()
    information = _information(left, own, common, extents)
    names, values, slopes, atoms = _quantities(joint)
    # An unknown has the noise of its peak's extent. An area rests on a longer stretch than a width.
    stretches = np.full(layout.depth, STRETCHES["fwhm"])
    stretches[AREA] = STRETCHES["area"]
    growths = at_extents(left.gains, extents[:, :, np.newaxis] * stretches)
    growths = (growths * information.excess[:, :, np.newaxis]).reshape(len(extents), joint.n_slots)
    growths[:, common] = growths[:, common].mean(axis=0)
    roots = layout.root.reshape(layout.n_peaks, layout.depth)
    slopes *= (np.sqrt(growths)[:, layout.root] * layout.factor).reshape(
        len(slopes), 1, *roots.shape
    )

    places = np.full(len(joint.low), -1)
    places[own] = np.arange(len(own))
    common_root, is_common_lost = _common_root(joint, common, information.common)
    errors, uncertainties = np.empty(values.shape), list[Uncertainty]()
    for block in joint.blocks(joint.model(np.append(own, common))):
        factors, is_fixed = information.factors[block], information.is_fixed[block]
        # Each unknown is a mix of independent errors: the spectrum's own, and the common ones.
        mixes = np.zeros((len(factors), len(joint.low), len(own) + len(common)))
        inverses = np.linalg.inv(factors).transpose(0, 2, 1) * ~is_fixed[:, :, np.newaxis]
        deviations = np.sqrt(left.variances[block])[:, np.newaxis, np.newaxis]
        mixes[:, own, : len(own)] = inverses * deviations
        mixes[:, own, len(own) :] = information.moves[block] @ common_root
        mixes[:, common, len(own) :] = common_root
        by_peak = slopes[block].transpose(0, 2, 1, 3)
        # A quantity's scale is taken out first, since its square might not fit in float64.
        scales = np.maximum(np.abs(by_peak).max(axis=3, keepdims=True), 1e-300)
        parts = (by_peak / scales) @ mixes[:, roots]
        is_lost, is_held = np.zeros((2, len(factors), len(joint.low)), bool)
        is_held[:, own] = is_fixed
        inflations = np.square(inverses).sum(axis=2) * np.square(factors).sum(axis=2)
        is_lost[:, own], is_lost[:, common] = is_fixed | (inflations > LOST), is_common_lost
        depends = (by_peak != 0) & is_lost[:, roots][:, :, np.newaxis]
        # The height of an absent peak is that which it would have at the width that was assumed.
        depends[:, :, names.index("height"), AREA + 1 :] = False
        sizes = np.where(
            depends.any(axis=3), np.inf, scales[..., 0] * np.linalg.norm(parts, axis=3)
        )
        errors[block] = sizes.transpose(0, 2, 1)
        uncertainties += _uncertainties(
            by_peak / scales * deviations[..., np.newaxis],
            np.where(is_held[:, roots], -1, places[roots]),
            factors,
            parts[..., len(own) :],
        )
    errors[np.isnan(values)] = np.nan
    area = names.index("area")
    errors[:, area] = np.hypot(errors[:, area], _errors_of_tails(left, atoms) * values[:, area])
    noise = left.variances[:, np.newaxis] * at_extents(left.gains, extents)
    snr = np.abs(joint.slots[:, layout.areas]) * information.norms / np.sqrt(noise)
    columns = list(zip(names, values.transpose(1, 0, 2), strict=True))
    columns.insert(names.index("area") + 1, ("snr", snr))
    stderrs = {f"{name}_stderr": errors[:, k] for k, name in enumerate(names)}
    return Described(dict(columns) | stderrs, atoms, uncertainties)


def _errors_of_tails(left: Left, atoms: Parameters) -> Floats:
    """Return a share of each area. Only "auto" leaves the tails to us, unless it has a fraction."""
    joint, shares = left.joint, np.zeros(atoms["coef"].shape)
    peaks = [
        k
        for k, wish in enumerate(joint.layout.wishes)
        if wish.form.shape.asymmetry_costs and not isinstance(wish.rules.get("fraction"), Range)
    ]
    if not peaks:
        return shares
    own = {key: values[:, peaks] for key, values in atoms.items()}
    own["coef"] = own["coef"] / joint.layout.unit

    def feet() -> Iterator[Feet]:
        for k in range(0, len(shares), max(1, left.residual.size // POOLED_SAMPLES)):
            row = slice(k, k + 1)
            variance = left.variances[k] * at_extents(left.gains, left.extents(row)[0, peaks]).max()
            its_atoms = {key: values[k] for key, values in own.items()}
            precisions = left.weights_of(row)[0] / variance
            yield Feet(joint.ground.x, left.residual[k], precisions, its_atoms)

    shares[:, peaks] = errors_of_tails(own["fraction"], joint.ground.baseline, feet())
    return shares


def _uncertainties(
    slopes: Floats, places: Indices, factors: Floats, moves: Floats
) -> Iterator[Uncertainty]:
    firsts = np.zeros(factors.shape[1], np.intc)
    packed = factors[:, np.tri(len(firsts), dtype=bool)]
    for own in zip(slopes, places, packed, moves.copy(), strict=True):
        yield Uncertainty(own[0], own[1], own[2], firsts, own[3])


def _information(left: Left, own: Indices, common: Indices, extents: Floats) -> Information:
    joint, n_own, parts = left.joint, len(own), []
    total = np.zeros((len(common), len(common)))
    for block, model, tangent in joint.tangents(np.append(own, common)):
        hessians = model.normal_equations(tangent, left.weights_of(block), left.residual[block])[0]
        ours, mixed = hessians[:, :n_own, :n_own], hessians[:, :n_own, n_own:]
        is_fixed = joint.is_held[block][:, own] | ~(diagonals(ours) > 0)
        factors = _factors(ours, is_fixed)
        halves = np.linalg.solve(factors, mixed * ~is_fixed[:, :, np.newaxis])
        moves = -np.linalg.solve(factors.transpose(0, 2, 1), halves)
        left_over = hessians[:, n_own:, n_own:] - halves.transpose(0, 2, 1) @ halves
        total += np.tensordot(1 / left.variances[block], left_over, 1)
        parts.append(
            (factors, moves, is_fixed, *_under_peaks(left, block, tangent, extents[block]))
        )
    factors, moves, is_fixed, norms, excess = map(np.concatenate, zip(*parts, strict=True))
    return Information(factors, moves, total, is_fixed, norms, excess)


def _factors(hessians: Floats, is_fixed: Mask) -> Floats:
    """Return Cholesky's factors.

    A parameter at an end of its range counts as free, since noise alone may have put it there.
    """
    matrices, scales = equilibrated(hessians, is_fixed, 1 / (10 * LOST))
    return np.linalg.cholesky(matrices) / np.where(scales > 0, scales, 1)


def _common_root(joint: Joint, common: Indices, hessian: Floats) -> tuple[Floats, Mask]:
    """Return a root of the covariance of the common unknowns, and those that are lost."""
    is_fixed = joint.held_everywhere[common] | ~(np.diag(hessian) > 0)
    # Eliminating the own unknowns may have left rounding errors below zero.
    matrices, scales = equilibrated(hessian[np.newaxis], is_fixed[np.newaxis], 0.0)
    squares, vectors = np.linalg.eigh(matrices[0])
    mended = (vectors * np.maximum(squares, 0)) @ vectors.T
    root = np.linalg.inv(_factors(mended[np.newaxis], is_fixed[np.newaxis])[0]).T
    return root * scales[0], is_fixed | (np.square(root).sum(axis=1) > LOST)


def _under_peaks(
    left: Left, block: slice, tangent: Tangent, extents: Floats
) -> tuple[Floats, Floats]:
    """Return the norms of the peaks, and the excess of the residual under each beyond chance."""
    ground, weights, count = left.joint.ground, left.weights_of(block), len(extents)
    rows, basis = tangent.rows[:, : left.joint.layout.n_peaks], ground.basis
    squares = np.square(rows)
    whole = np.maximum((squares @ weights[:, :, np.newaxis])[:, :, 0], 1e-300)
    weighted = (basis * weights[:, np.newaxis]).transpose(0, 2, 1)
    grams, shares = basis @ weighted, rows @ weighted
    diagonals(grams)[:] += 1e-12 * diagonals(grams).sum(axis=1, keepdims=True)
    taken = (shares * (shares @ np.linalg.inv(grams))).sum(axis=2)
    ratios = products(squares, weights * left.weighted[block] ** 2) / whole
    ratios /= left.variances[block, np.newaxis]
    # The cube root of such a mean of squares is nearly Gaussian (Wilson and Hilferty).
    n_independent = extents / np.sqrt(2) / at_extents(left.gains, extents)
    by_chance = (1 + np.sqrt(2 / n_independent)) ** 3
    norms = np.broadcast_to(np.sqrt(np.maximum(whole - taken, 0)), (count, rows.shape[1]))
    return norms, np.where(ratios > by_chance, ratios, 1)


def _quantities(joint: Joint) -> tuple[list[str], Floats, Floats, Parameters]:
    """Return the names of the table's quantities, their values, their slopes, and the atoms.

    A quantity that a peak's shape lacks is NaN.
    """
    layout, count = joint.layout, len(joint.states)
    shapes = np.delete(joint.slots, layout.areas, axis=1)
    slots = joint.slots[:1] if (shapes == shapes[0]).all() else joint.slots
    values, steps = layout.by_peak(slots), layout.by_peak(layout.differences(slots))
    own = (len(slots), layout.n_peaks)
    table: dict[str, Floats] = {}
    atoms: Parameters = {"family": np.zeros((count, layout.n_peaks))}
    for number, form in enumerate(layout.request.forms):
        peaks = dict(layout.groups).get(form, np.empty(0, np.intp))
        # The step along the area is zero, so that point is the peak itself.
        points = values[:, peaks, np.newaxis] + steps[:, peaks, :, np.newaxis] * np.eye(
            layout.depth
        )
        quantities, parameters = _per_area(form, points.reshape(-1, layout.depth))
        for name, column in quantities.items():
            whole = table.setdefault(name, np.full((*own, layout.depth), np.nan))
            whole[:, peaks] = column.reshape(points.shape[:3])
        for name, column in parameters.items():
            whole = atoms.setdefault(name, np.full((count, layout.n_peaks), np.nan))
            whole[:, peaks] = column.reshape(points.shape[:3])[:, :, AREA]
        atoms["family"][:, peaks] = number
    stacked = np.stack(list(table.values()), axis=1)
    slopes = np.nan_to_num(stacked - stacked[..., :1]) / (steps + (steps == 0))[:, np.newaxis]
    slopes, found = (np.repeat(v, count // len(slots), 0) for v in (slopes, stacked[..., AREA]))
    areas = joint.slots[:, layout.areas] * layout.unit
    for k in map(list(table).index, SCALED):
        slopes[:, k] *= areas[:, :, np.newaxis]
        slopes[:, k, :, AREA] = found[:, k] * layout.unit
        found[:, k] *= areas
    atoms["coef"] *= areas
    return list(table), found, slopes, atoms


def _per_area(form: Form, values: Floats) -> tuple[Parameters, Parameters]:
    """Return the quantities and the atoms of some peaks whose areas are 1."""
    parameters, table = form.atoms(values)
    coef = 1 / table["area"]
    table["height"], table["area"] = table["height"] * coef, np.ones(len(values))
    if not isinstance(form, CalledForm):  # what was fixed or tied is then exactly so
        table |= {key: values[:, k] for k, key in enumerate(form.keys) if key in ("center", "fwhm")}
    for key, column in parameters.items():
        if key not in table and key not in ("target", "name", "snr"):
            table[key] = column
        elif isinstance(form, CalledForm):
            table[f"shape_{key}"] = column
    return table, parameters | {"coef": coef}
