"""Chooses the stiffest baseline that the data allow, and fits Shirley's in turns with the peaks."""

from dataclasses import replace
from math import log

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.mixture import AMPLITUDE, EXTENT, POINT
from sklearn_jointscreen._peaks.noise import Noise, white_variance
from sklearn_jointscreen._peaks.search import PeakSearch
from sklearn_jointscreen._peaks.stage import Stage


def choose_baseline(stages: list[Stage], y: Floats) -> PeakSearch:
    """Return the finished search on the best of some baselines, which go from stiff to loose."""
    search = PeakSearch(stages[0], y)
    while True:
        # A background that is plainly there must go before peaks are sought, and again before
        # they are judged. Wide peaks would be spent on it, and it would count as noise.
        looser = _plainly_better(search, stages)
        has_grown = looser is None and search.grow()
        if looser := _plainly_better(search, stages) if has_grown else looser:
            search = _move(search, looser)
        elif not search.settle(has_grown):
            break
    tried = {search.stage}
    while stage := next((own for own in _rivals(search, stages) if own not in tried), None):
        tried.add(stage)
        rival = _move(search, stage)
        if _may_catch_up(rival, search) and rival.grow(tuning.RIVAL_SHARE):
            rival.tidy()
        if _lead(rival, search)[0] > 0:
            search = rival
            search.descend()
    while EXCH and search.exchange():
        search.descend()
    return search

EXCH=True

def _move(search: PeakSearch, stage: Stage) -> PeakSearch:
    """Start on another baseline, from the peaks that are narrow enough for it."""
    too_wide = _measures(search)["fwhm"] > 1.5 * stage.baseline.widest_peak()
    moved = PeakSearch(stage, search.y, search.fit.rows[~too_wide])
    moved.is_bold = search.is_bold or search.fit.size == 0
    moved.tidy()
    return moved


def _measures(search: PeakSearch) -> dict[str, Floats]:
    parameters = search.ranges.parameters(search.fit.rows[:, POINT])
    return search.settings.shape.measure(parameters, search.fit.size)


def _looser(search: PeakSearch, stages: list[Stage]) -> list[Stage]:
    """Return the looser baselines that spare the solid peaks, and enough samples to judge by."""
    later = stages[stages.index(search.stage) + 1 :]
    if not later:
        return []
    fwhm, prices = _peak_prices(search)
    rows = search.fit.rows
    heights = np.abs(rows[:, AMPLITUDE]) * np.sqrt(np.sqrt(2) / np.maximum(rows[:, EXTENT], 1))
    least = max(tuning.SOLID_HEIGHT * np.sqrt(search.noise.variance), heights.max(initial=0) / 10)
    widest = fwhm[(heights > least) & (prices == search.price)].max(initial=0)
    return [
        stage
        for stage in later
        if stage.baseline.widest_peak() > widest and 3 * len(stage.samples.basis) < stage.samples.n
    ]


def _columns_price(stage: Stage) -> float:
    """Return what a baseline costs, in variances of the noise."""
    return tuning.COLUMN_PRICE * log(stage.samples.n) * len(stage.samples.basis)


def _tempered(search: PeakSearch) -> Floats:
    """Return the residual, less what an error of the peaks' shape could explain."""
    return search.stage.samples.project(np.sqrt(search.noise.trust) * search.fit.residual)


def _plainly_better(search: PeakSearch, stages: list[Stage]) -> Stage | None:
    """Return a looser baseline that gains more for its price than any further peak would."""
    if search.noise.is_white or not (looser := _looser(search, stages)):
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
    promises = {stage: _promise(search, stage) for stage in looser}
    best = sorted((stage for stage in looser if promises[stage] > 0), key=lambda s: -promises[s])
    return best[:2] + stages[max(place - 1, 0) : place]


def _promise(search: PeakSearch, looser: Stage) -> float:
    """Estimate by how much a looser baseline would win, with the narrow peaks as they are."""
    fwhm, prices = _peak_prices(search)
    absorbed = (prices > search.price) | (fwhm > looser.baseline.widest_peak())
    residual = _tempered(search)
    left = looser.samples.project(residual + search.part_of(absorbed) if absorbed.any() else residual)
    gain = residual @ residual - left @ left
    owed = _columns_price(looser) - _columns_price(search.stage) - prices[absorbed].sum()
    variance = float(search.noise.variance_for(_bend_extent(looser)))
    if gain > max(owed, 0) * search.noise.variance and not search.noise.is_white:
        # What it would take up has so far been counted as noise.
        noise = Noise(left, np.zeros(len(left)), len(looser.samples.basis))
        variance = min(variance, float(noise.variance_for(_bend_extent(looser))))
    return float(gain / variance - owed)


def _may_catch_up(rival: PeakSearch, holder: PeakSearch) -> bool:
    """Say whether a rival is behind, but by no more than a few further peaks could gain."""
    lead, variance = _lead(rival, holder)
    return lead < 0 and -lead * variance < tuning.RIVAL_PEAKS * rival.best_gain()


def _lead(rival: PeakSearch, holder: PeakSearch) -> tuple[float, float]:
    """Return by how much a rival's residual and prices are lower, in variances; and that variance.

    Both are judged by the lesser noise of the two.
    """
    trust = np.minimum(rival.noise.trust, holder.noise.trust)
    extent = min(_bend_extent(rival.stage), _bend_extent(holder.stage))
    variance = min(float(own.noise.variance_for(extent)) for own in (rival, holder))

    def criterion(own: PeakSearch) -> float:
        prices = _columns_price(own.stage) + _peak_prices(own)[1].sum()
        return float(trust @ own.fit.residual**2 / variance + prices)

    return criterion(holder) - criterion(rival), variance
