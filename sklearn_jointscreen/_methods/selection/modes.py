"""The restricted likelihood of a fit with no bounds, which has a closed form at every strength.

There is a basis of *modes* in which X'X and L'L are both diagonal. A strength l2 leaves the share
l2 / (l2 + ratio) of a mode unfitted, where its *ratio* is that of its two diagonal entries.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import blas, lapack

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.observed import Observed, ObservedCounts
from sklearn_jointscreen._methods.selection.formulas import TINY
from sklearn_jointscreen._methods.smooth.bases import (
    powers_of_blur,
    powers_of_differences,
)
from sklearn_jointscreen._methods.smooth.quadratic import OnGram
from sklearn_jointscreen._methods.smooth.roughness import Differences
from sklearn_jointscreen._methods.smooth.sketched import Sketched
from sklearn_jointscreen._methods.smooth.trials import SmoothTrials
from sklearn_jointscreen._methods.trials import Trials
from sklearn_jointscreen._types import EPSILON, Floats


class Modes:
    """The modes that have a penalty. ``strengths`` is a rising grid that spans their ratios."""

    def __init__(self, ratios: Floats, counts: Floats | None = None) -> None:
        """Each ratio may stand for a count of modes."""
        self.ratios, self.counts = ratios, counts
        low, high = np.log10([ratios.min(), ratios.max()] if len(ratios) else [1, 1])
        self.strengths = 10 ** np.arange(low - 2, high + 3, 1 / tuning.MODE_STEPS)
        growths = 1 + ratios / self.strengths[:, np.newaxis]
        self.unfitted, logs = 1 / growths, np.log(growths)
        self.log_determinants = logs.sum(axis=1) if counts is None else logs @ counts

    @cached_property
    def steeper(self) -> "Modes":
        """The same under a penalty that expects far less of the modes that X hardly sees."""
        return Modes(self.ratios * (self.ratios / self.ratios.max(initial=1e-300)), self.counts)


class ClosedForm(NamedTuple):
    """A signal has the ``squares`` in the modes, and the ``rest`` in none."""

    modes: Modes
    squares: Floats
    rest: float
    n_samples: int | None  # None if the noise is known to have a variance of 1

    def scores(self) -> Floats:
        """Return the criterion at each strength, but for a constant."""
        misfits = self.modes.unfitted @ self.squares + self.rest
        if self.n_samples is not None:
            misfits = self.n_samples * np.log(np.maximum(misfits, TINY))
        return np.asarray(misfits + self.modes.log_determinants)

    def is_far_smoother(self) -> bool:
        """Say whether the signal falls far faster with the ratios than the penalty expects."""
        steeper = self._replace(modes=self.modes.steeper)
        return bool(steeper.scores().min() < self.scores().min() - tuning.FAR_LIKELIER)


class ExactModes:
    """Finds the modes of a Hessian. Those of a dense one are kept while the weights stay."""

    gram: Floats | None = None

    def closed_form(self, trials: SmoothTrials, n_samples: int) -> ClosedForm:
        quadratic, observed = trials.quadratic, trials.observed
        y, weights = observed.y, observed.weights
        if isinstance(observed, ObservedCounts):  # as least squares, which is enough for a start
            y, weights = y - observed.background, observed.weights / (y + 1)
        if quadratic.sketched is not None:
            return _closed_form_of_sketch(
                quadratic.sketched, y, weights, None if observed.is_poisson else n_samples
            )
        assert isinstance(quadratic, OnGram)
        quadratic.weigh(weights)
        if quadratic.gram is not self.gram:
            self._decompose(quadratic, trials.nullity(np.arange(trials.design.size, dtype=np.intc)))
        weighted = y if weights is None else weights * y
        squares, total = (self.analysis @ trials.design.adjoint(weighted)) ** 2, float(y @ weighted)
        rest, n_modes = max(total - squares.sum(), EPSILON * total), len(squares) - self.nullity
        n_left = None if observed.is_poisson else max(n_samples - self.nullity, 1)
        return ClosedForm(self.modes, squares[:n_modes], rest, n_left)

    def _decompose(self, quadratic: OnGram, nullity: int) -> None:
        """Smooth kernels have a low rank, and only a matrix of that order needs its eigenvalues."""
        assert quadratic.gram is not None
        self.gram, rough_gram = quadratic.gram, quadratic.rough_gram
        balance = float(np.trace(self.gram) / (np.trace(rough_gram) or 1)) or 1
        both = self.gram + balance * rough_gram
        both.flat[:: len(both) + 1] += tuning.RANK_PIVOT * (np.diagonal(both) + 1e-280)
        factor = lapack.dpotrf(both.T, lower=1, overwrite_a=1)[0]
        root = blas.dtrsm(1.0, factor, quadratic.gram_root(), lower=1)
        shares, vectors = np.linalg.eigh(root.T @ root)  # of X'X in the sum of both, rising
        is_seen = shares > tuning.RANK_PIVOT
        shares, vectors = shares[is_seen], root @ vectors[:, is_seen]
        #: It takes X'y to the signal's part in each mode. Those with no penalty come last.
        self.analysis = blas.dtrsm(1.0, factor, vectors / shares, lower=1, trans_a=1).T
        self.nullity = min(nullity, len(shares))
        shares = shares[: len(shares) - self.nullity]
        self.modes = Modes(balance * shares / np.maximum(1 - shares, tuning.RANK_PIVOT))


def _closed_form_of_sketch(
    sketched: Sketched, y: Floats, weights: Floats | None, n_samples: int | None
) -> ClosedForm:
    pencil = sketched.pencil(weights, np.arange(sketched.design.size))
    y = y if weights is None else np.sqrt(weights) * y
    squares, total = (pencil.images @ y) ** 2, float(y @ y)
    is_seen = pencil.ratios > EPSILON**2 * pencil.ratios.max(initial=0)
    flat, squares = squares[: pencil.n_flat], squares[pencil.n_flat :][is_seen]
    rest = max(total - flat.sum() - squares.sum(), EPSILON * total)
    n_left = None if n_samples is None else max(n_samples - pencil.n_flat, 1)
    return ClosedForm(Modes(pencil.ratios[is_seen]), squares, rest, n_left)


def in_cosines(trials: Trials) -> ClosedForm | None:
    """Return the closed form of a convolution, whose modes are nearly cosines.

    Return None if X is no convolution, or if weights, L or the frame would mix the cosines.
    """
    blur, observed = trials.design.atoms.contents()[0], trials.observed
    if not (isinstance(blur, Blur) and _is_plain(blur, observed, trials)):
        return None
    y = observed.y - observed.background if isinstance(observed, ObservedCounts) else observed.y
    if isinstance(trials, SmoothTrials):
        is_unspoilt = has_small_frame(blur) or _is_level_at_frame(_inner(blur, y))
        if not (isinstance(trials.roughness, Differences) and is_unspoilt):
            return None
    return of_image(trials, blur, y, observed.typical_information())


def has_small_frame(blur: Blur) -> bool:
    """Say whether little of an image is near its frame, where cosines mirror it.

    The kinks there pass for fine detail. In a small image or a thin volume they would make the
    strength several times too low.
    """
    return bool(np.sum((np.array(blur.widths) - 1) / blur.sides) <= tuning.MOST_NEAR_FRAME)


def _is_level_at_frame(image: Floats) -> bool:
    """An object on an empty field has no such kinks."""
    axes = [axis for axis, side in enumerate(image.shape) if side > 1]
    if len(axes) < 2:  # two samples cannot show that they are level
        return False
    frame = np.concatenate([image.take([0, -1], axis).ravel() for axis in axes])
    return bool(frame.std() <= tuning.LEVEL_FRAME * image.std())


def _inner(blur: Blur, y: Floats) -> Floats:
    """A cosine goes on past the edges, so their darkening would pass for fine detail."""
    margins = np.minimum(np.array(blur.widths) // 2, np.array(blur.sides) // 4)
    return y.reshape(blur.sides)[tuple(slice(m, -m or None) for m in margins.tolist())]


def of_image(trials: Trials, blur: Blur, y: Floats, information: float) -> ClosedForm:
    """Each cosine has the same ``information``, which for counts is that of their mean."""
    roughs = np.ones(blur.scene)
    if isinstance(trials, SmoothTrials):
        assert isinstance(trials.roughness, Differences)
        roughs = powers_of_differences(trials.roughness)
    inner = _inner(blur, y)
    squares = information * fft.dctn(inner, norm="ortho").ravel() ** 2
    pairs = zip(inner.shape, np.divide(blur.scene, blur.steps), strict=True)
    nearest = np.ix_(
        *(np.round(np.arange(own) * side / own).astype(np.intp) for own, side in pairs)
    )
    gains = information * powers_of_blur(blur)[nearest].ravel()
    roughs = roughs.reshape(blur.scene)[nearest].ravel()
    has_penalty = roughs > 0
    has_penalty[0] &= not (trials.design.has_intercept or trials.task.atom_means is not None)
    gains = np.maximum(gains, EPSILON * gains.max() + 1e-300)
    # Modes of nearly one ratio are counted together, or each strength would take a pass.
    steps = np.log(gains[has_penalty] / roughs[has_penalty]) * tuning.MODE_STEPS
    first = steps.min(initial=0)
    bins = np.round(steps - first).astype(np.intp)
    counts = np.bincount(bins).astype(float)
    squares = np.bincount(bins, squares[has_penalty]).astype(float)
    used = np.flatnonzero(counts)
    modes = Modes(np.exp((used + first) / tuning.MODE_STEPS), counts[used])
    n_left = None if trials.observed.is_poisson else len(bins)
    return ClosedForm(modes, squares[used], 0.0, n_left)


def _is_plain(blur: Blur, observed: Observed, trials: Trials) -> bool:
    """Weights of the samples or of the atoms would mix the cosines."""
    is_weighted = observed.weights is not None and np.ptp(observed.weights) > 0
    return not is_weighted and blur.roots is None and trials.penalty.weights is None
