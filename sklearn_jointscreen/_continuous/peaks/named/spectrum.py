"""The whole fit of named peaks to one spectrum, from its values to its rows of the table."""

import numpy as np

from sklearn_jointscreen._continuous.peaks import audit
from sklearn_jointscreen._continuous.peaks.baselines import Baseline
from sklearn_jointscreen._continuous.peaks.correlation import EXTENTS
from sklearn_jointscreen._continuous.peaks.named.left import Left
from sklearn_jointscreen._continuous.peaks.named.report import (
    add_caveats_of_reading,
    in_order,
    results_of,
)
from sklearn_jointscreen._continuous.peaks.named.single import NamedFit
from sklearn_jointscreen._continuous.peaks.named.wishes import Request
from sklearn_jointscreen._continuous.peaks.scope import Scope
from sklearn_jointscreen._continuous.peaks.spectrum import Spectrum, judge_of, read_whole
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._types import Floats


def fit_named(request: Request, axis: Axis, y: Floats, weights: Floats | None = None) -> Spectrum:
    """Fit y, with the weights of the axis unless it has ``weights`` of its own."""
    whole, counting, flaws, reading = read_whole(axis, y, weights)
    fit = NamedFit(Scope(axis, reading, counting), request)
    outcome = fit.run()
    left = in_order(outcome.left)
    judge = judge_of(axis, weights, reading, fit.deviations, counting)
    goodness = judge.of(left.fitted[:, fit.ranks], left.n_parameters)
    remaining = np.array([_remaining_snr(fit, left)])
    results = results_of(left, axis.settings, goodness, remaining, outcome.unnamed)
    add_caveats_of_reading(results, reading, axis.settings)
    results.caveats[0][:0] = audit.of_data(whole, flaws, counting)
    return results.as_spectrum(whole.places[flaws.spikes | flaws.clipped])


def _remaining_snr(fit: NamedFit, left: Left) -> float:
    """The scan of the search gives the bound, under the weights of the noise alone."""
    axis, reading, ends = fit.axis, fit.reading, left.joint.ground.baseline
    variances = fit.deviations**2
    if fit.scope.counting is not None:
        variances = (
            fit.scope.counting.deviations(left.fitted[0, fit.ranks], reading.trace.weights) ** 2
        )
    stage = axis.stage_for(reading.trace.places, Baseline(ends.low, ends.high), variances)
    scan = stage.scan(
        axis.settings.sign == "both", reading.narrowest, np.full(len(variances), np.inf)
    )
    unit_variance = 1 / float(np.mean(1 / variances))
    noise = unit_variance * left.noise_at(EXTENTS)[0]
    residual = stage.samples.weigh(left.residual[0, fit.ranks] * reading.are_judged)
    return audit.bound_on_scores(stage, scan, residual, noise)
