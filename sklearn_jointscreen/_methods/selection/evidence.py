"""The restricted likelihood of a trial; docs/mathematics.md has the formula."""

from math import inf, isfinite, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sklearn_jointscreen._core.gram.compiled import banded_log_determinant
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.observed import ObservedCounts
from sklearn_jointscreen._methods.selection.formulas import TINY
from sklearn_jointscreen._methods.smooth.quadratic import OnGram
from sklearn_jointscreen._methods.smooth.roughness import Roughness
from sklearn_jointscreen._methods.smooth.trials import SmoothTrials
from sklearn_jointscreen._methods.smooth.tuning import WIDEST_BAND
from sklearn_jointscreen._methods.trials import Trial
from sklearn_jointscreen._types import EPSILON, Floats


class Evidence(NamedTuple):
    value: float  # minus twice the log likelihood, but for a constant
    #: The directions with no penalty, less one for a sum. Their flat prior has no unit of its own,
    #: and the value takes that to be 1.
    n_flat: int


def evidence(trials: SmoothTrials, trial: Trial, n_samples: int, loss_factor: float) -> Evidence:
    """The trial must be the last that was made, since the solver may still have its factor."""
    quadratic, observed, l2 = trials.quadratic, trials.observed, trial.scale * trials.l2
    free, misfit = trials.free_atoms(trial), trial.loss + trials.quadratic_penalty(trial)
    value, n_flat = 0.0, 0
    if len(free):
        if isinstance(observed, ObservedCounts):
            # The expected curvature would be huge where a mean is tiny, and make the curve ragged.
            mean = observed.mean(trials.design.forward_some(trial.atoms, trial.values))
            quadratic.weigh(observed.counts / np.where(observed.counts > 0, mean, 1) ** 2)
        determinants = _of_dense if quadratic.sketched is None else _of_sketch
        value, n_flat = determinants(trials, free, l2, trials.sum_binds(trial))
    misfit *= loss_factor
    value += n_flat * log(loss_factor)  # the Hessian has that factor too
    value += misfit if observed.is_poisson else (n_samples - n_flat) * log(max(misfit, TINY))
    return Evidence(value if trial.solved and isfinite(value) else inf, n_flat)


def _of_dense(trials: SmoothTrials, free: NDArray[np.intc], l2: float, binds: bool) -> Evidence:
    """Return the determinants' part. A sum that ``binds`` is one more sample, with no noise."""
    quadratic = trials.quadratic
    assert isinstance(quadratic, OnGram)
    is_at_hand = not (binds or trials.observed.is_poisson)
    log_hessian = quadratic.last_log_determinant(len(free), l2) if is_at_hand else None
    if log_hessian is None:
        log_hessian = _log_determinant(factor := _factor_of_hessian(trials, free, l2))
    own = free[:-1] if free[-1] == trials.design.n_atoms else free  # without an intercept
    rank, log_rough = _log_pseudo_determinant(trials.roughness, own)
    value = log_hessian - log_rough - rank * log(l2)
    if binds:
        spread = lapack.dtrtrs(factor, np.ones(len(free)), lower=1)[0]
        value += log(spread @ spread)
    return Evidence(value, len(free) - rank - binds)


def _of_sketch(trials: SmoothTrials, free: NDArray[np.intc], l2: float, binds: bool) -> Evidence:
    """Return the same from the modes of the free atoms. Those that X does not see add nothing."""
    sketched, weights = trials.quadratic.sketched, trials.quadratic.weights
    assert sketched is not None
    pencil = sketched.pencil(weights, free)
    value = pencil.log_flat + float(np.log1p(pencil.ratios / l2).sum())
    if binds:
        is_free = np.isin(np.arange(trials.design.size), free)
        value += log(sketched.inverse(weights, l2, is_free)(is_free.astype(float)).sum())
    return Evidence(value, pencil.n_flat - binds)


def _factor_of_hessian(trials: SmoothTrials, free: NDArray[np.intc], l2: float) -> Floats:
    quadratic = trials.quadratic
    assert isinstance(quadratic, OnGram) and quadratic.gram is not None
    factor = _factor((quadratic.gram + l2 * quadratic.rough_gram).take(free, 0).take(free, 1))
    if factor is not None:
        return factor
    # Rounding has lost X beside L, or L beside X.
    rows = np.pad(trials.roughness.dense, ((0, 0), (0, 1)))[:, free]  # 0 for an intercept
    return _stacked_factor(quadratic.gram_root()[free].T, np.sqrt(l2) * rows)


def _log_pseudo_determinant(roughness: Roughness, free: NDArray[np.intc]) -> tuple[int, float]:
    """Return the rank of L'L on some atoms, and the sum of the logs of its eigenvalues above zero.

    Its null space is known, so it is filled in, where a test of the pivots could mistake it.
    """
    null, size = roughness.null_space_on(free), roughness.largest
    if (rank := len(free) - len(null)) == 0:
        return 0, 0.0
    factor, gram = None, roughness.dense_gram
    if EPSILON * size < tuning.RESOLVED_EIGENVALUE * roughness.least_eigenvalue:
        is_banded = len(null) == 0 and roughness.bandwidth <= WIDEST_BAND
        banded = banded_log_determinant(gram, free, roughness.bandwidth) if is_banded else None
        if banded is not None:
            return rank, banded
        factor = _factor(gram.take(free, 0).take(free, 1) + size * null.T @ null)
    if factor is None:
        factor = _stacked_factor(np.sqrt(size) * null, roughness.dense[:, free])
    return rank, _log_determinant(factor) - len(null) * log(size)


def _factor(matrix: Floats) -> Floats | None:
    """Return Cholesky's lower factor, unless a pivot has lost its digits."""
    factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0)
    is_lost = failed or (factor.diagonal() ** 2 <= tuning.RANK_PIVOT * matrix.diagonal()).any()
    return None if is_lost else factor


def _stacked_factor(*blocks: Floats) -> Floats:
    """Return the same from the rows of a root. A direction that none has counts as tiny."""
    rows = np.vstack(blocks)
    floor = EPSILON * np.diag(np.linalg.norm(rows, axis=0) + 1e-140)
    return np.asarray(np.linalg.qr(np.vstack([rows, floor]), "r")).T


def _log_determinant(factor: Floats) -> float:
    return 2 * float(np.log(np.abs(factor.diagonal())).sum())
