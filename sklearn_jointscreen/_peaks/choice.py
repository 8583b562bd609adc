"""Chooses the stiffest baseline that the data allow, and fits Shirley's in turns with the peaks."""

from dataclasses import replace
from math import log

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.mixture import POINT
from sklearn_jointscreen._peaks.noise import Noise, white_variance
from sklearn_jointscreen._peaks.search import PeakSearch
from sklearn_jointscreen._peaks.stage import Stage


def choose_baseline(stages: list[Stage], y: Floats) -> PeakSearch:
    """Return the finished search on the best of some baselines, which go from stiff to loose."""
    search = PeakSearch(stages[0], y)
    # A background that is plainly there comes first, or wide peaks would be spent on it.
    while True:
        if (looser := _plainly_better(search, stages)) is not None:
            search = _move(search, looser)
        elif not search.step():
            break
    tried = {search.stage}
    while True:
        rivals = (stage for stage in _rivals(search, stages) if stage not in tried)
        if (stage := next(rivals, None)) is None:
            return search
        tried.add(stage)
        rival = _move(search, stage)
        rival.descend()
        if _is_better(rival, search):
            search = rival


def _move(search: PeakSearch, stage: Stage) -> PeakSearch:
    """Start on another baseline, from the peaks that are narrow enough for it."""
    rows = search.fit.rows[~(_fwhms(search) > 1.5 * stage.baseline.widest_peak())]
    moved = PeakSearch(stage, search.y, rows)
    moved.tidy()
    return moved


def _measures(search: PeakSearch) -> dict[str, Floats]:
    parameters = search.ranges.parameters(search.fit.rows[:, POINT])
    return search.settings.shape.measure(parameters, search.fit.size)


def _fwhms(search: PeakSearch) -> Floats:
    return _measures(search)["fwhm"]


def _looser(search: PeakSearch, stages: list[Stage]) -> list[Stage]:
    """Return the looser baselines that leave enough samples to judge them by."""
    later = stages[stages.index(search.stage) + 1 :]
    return [stage for stage in later if 3 * len(stage.samples.basis) < stage.samples.n]


def _columns_price(stage: Stage) -> float:
    """Return what a baseline costs, in variances of the noise."""
    return tuning.COLUMN_PRICE * log(stage.samples.n) * len(stage.samples.basis)


def _tempered(search: PeakSearch) -> Floats:
    """Return the residual, less what an error of the peaks' shape could explain."""
    return search.stage.samples.project(np.sqrt(search.noise.trust) * search.fit.residual)


def _plainly_better(search: PeakSearch, stages: list[Stage]) -> Stage | None:
    """Return a looser baseline that gains more for its price than any further peak would."""
    looser = _looser(search, stages)
    if not looser or search.noise.is_white:
        return None
    residual, paid = _tempered(search), _columns_price(search.stage)
    shares = looser[-1].samples.basis @ residual
    least = max(search.best_gain() / max(search.price, 1), white_variance(residual))
    if shares @ shares < least * log(len(residual)):
        return None
    yields = [
        np.sum((stage.samples.basis @ residual) ** 2) / max(_columns_price(stage) - paid, 1)
        for stage in looser
    ]
    return looser[int(np.argmax(yields))] if max(yields) > least else None


def _peak_prices(search: PeakSearch) -> tuple[Floats, Floats]:
    """Return each peak's FWHM and price. One that looks like background is dear."""
    measures, baseline = _measures(search), search.stage.baseline
    fwhm, center = measures["fwhm"], measures["center"]
    is_wide = ~(fwhm < tuning.BACKGROUND_FWHM * (baseline.high - baseline.low))
    room = np.minimum(center - baseline.low, baseline.high - center)
    suspect = ~(room > tuning.BACKGROUND_MARGIN * fwhm)
    if is_wide.any() and not is_wide.all():
        suspect |= fwhm > tuning.BACKGROUND_RATIO * np.median(fwhm[~is_wide])
    return fwhm, search.price * np.where(is_wide & suspect, tuning.BACKGROUND_PRICE, 1)


def _bend_extent(stage: Stage) -> float:
    return stage.samples.n / max(len(stage.samples.basis), 1)


def _rivals(search: PeakSearch, stages: list[Stage]) -> list[Stage]:
    """Return the baselines that are worth a search of their own, the most promising first."""
    place, looser = stages.index(search.stage), _looser(search, stages)
    promises = []
    if looser:
        residual, (fwhm, prices) = _tempered(search), _peak_prices(search)
    for stage in looser:
        # It may take up part of the residual, and the peaks that are nearly as wide as its bends.
        saved = prices[~(fwhm < stage.baseline.widest_peak() / 2)].sum()
        owed = _columns_price(stage) - _columns_price(search.stage) - saved
        gain = np.sum((stage.samples.basis @ residual) ** 2)
        if gain > owed * search.noise.variance:
            left = stage.samples.project(residual)
            noise = Noise(left, np.zeros(len(left)), len(stage.samples.basis))
            promises.append((float(gain / noise.variance_for(_bend_extent(stage)) - owed), stage))
    promises.sort(key=lambda pair: -pair[0])
    best = [stage for promise, stage in promises[:2] if promise > 0]
    return best + stages[max(place - 1, 0) : place]


def _is_better(rival: PeakSearch, holder: PeakSearch) -> bool:
    """Compare two fits by their residuals and their prices, at the lesser noise of the two."""
    trust = np.minimum(rival.noise.trust, holder.noise.trust)
    extent = min(_bend_extent(rival.stage), _bend_extent(holder.stage))
    variance = min(float(own.noise.variance_for(extent)) for own in (rival, holder))

    def criterion(own: PeakSearch) -> float:
        prices = _columns_price(own.stage) + _peak_prices(own)[1].sum()
        return float(trust @ own.fit.residual**2 / variance + prices)

    return criterion(rival) < criterion(holder)
