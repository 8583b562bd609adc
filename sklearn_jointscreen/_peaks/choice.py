"""Chooses the stiffest baseline that the data allow."""

from math import log

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._peaks import background
from sklearn_jointscreen._peaks.noise import Noise, surprise
from sklearn_jointscreen._peaks.search import PeakSearch
from sklearn_jointscreen._peaks.stage import Stage


def choose_baseline(stages: list[Stage], y: Floats) -> PeakSearch:
    """Return the finished search on the best of some baselines, which go from stiff to loose."""
    search, tried = _first_search(stages, y), set()
    # A rough background counts as noise, and can hide narrow peaks that a loose baseline shows.
    if search.is_residual_smooth() and (
        looser := background.sparing(search, _looser(search, stages), _tallest_left(search))
    ):
        tried.add(looser[-1])
        rival = _move(search, looser[-1])
        if rival.grow():
            rival.tidy()
        if _wins(rival, search):
            search = rival
            search.descend()
    while True:
        tried.add(search.stage)
        stage = next((own for own in _rivals(search, stages) if own not in tried), None)
        if stage is None:
            break
        tried.add(stage)
        rival = _move(search, stage)
        if _may_catch_up(rival, search) and rival.grow(tuning.RIVAL_SHARE):
            rival.tidy()
        if _wins(rival, search):
            search = rival
            search.descend()
    # Exchanges are dear, and only help peaks that overlap more than an error of shape allows.
    while search.settings.shape_error < tuning.EXCHANGE_ERROR and search.exchange():
        search.descend()
    return PeakSearch(stages[0], y) if _is_only_noise(search, stages[0]) else search


def _first_search(stages: list[Stage], y: Floats) -> PeakSearch:
    """Search from the stiffest baseline, and loosen it whenever that is plainly the best move."""
    search = PeakSearch(stages[0], y)
    # Until some peaks are known, nothing would keep a spline from swallowing them.
    span = stages[0].baseline.high - stages[0].baseline.low
    smooth = [stage for stage in stages if stage.baseline.widest_peak() > span / 3]
    while True:
        # A background must go before peaks are sought, and again before they are judged. Wide
        # peaks would be spent on it, and it would count as noise.
        looser = _plainly_better(search, stages if search.fit.size else smooth)
        has_grown = looser is None and search.grow()
        if has_grown:
            looser = _plainly_better(search, stages)
        if looser is not None:
            search = _move(search, looser)
        elif not search.settle(has_grown):
            return search


def _move(search: PeakSearch, stage: Stage) -> PeakSearch:
    """Start on another baseline, from the peaks that are narrow enough for it."""
    too_wide = search.measures["fwhm"] > 1.5 * stage.baseline.widest_peak()
    moved = PeakSearch(stage, search.y, search.fit.rows[~too_wide], search.precision)
    moved.is_bold = search.is_bold or search.fit.size == 0
    moved.tidy()
    return moved


def _looser(search: PeakSearch, stages: list[Stage]) -> list[Stage]:
    """Return the looser baselines that leave enough samples to judge them by."""
    later = stages[stages.index(search.stage) + 1 :] if search.stage in stages else []
    return [stage for stage in later if 3 * len(stage.samples.basis) < stage.n_places]


def _tallest_left(search: PeakSearch) -> float:
    """Return how far the residual rises above what its white noise could reach."""
    highest_noise = search.stage.min_snr * np.sqrt(search.noise.floor)
    return float(np.abs(search.fit.residual).max() - highest_noise)


def _peak_prices(search: PeakSearch) -> Floats:
    """Return each peak's price, in variances of the noise."""
    return search.price * np.where(
        background.looks_like_background(search), tuning.BACKGROUND_PRICE, 1
    )


def _columns_price(stage: Stage) -> float:
    """Return what a baseline costs, in variances of the noise."""
    return tuning.COLUMN_PRICE * log(stage.samples.n) * len(stage.samples.basis)


def _bend_extent(stage: Stage) -> float:
    return stage.samples.n / max(len(stage.samples.basis), 1)


def _tempered(search: PeakSearch) -> Floats:
    """Return the residual, less what an error of the peaks' shape could explain."""
    return search.stage.samples.project(np.sqrt(search.noise.trust) * search.fit.residual)


def _gain(stage: Stage, residual: Floats) -> float:
    shares = stage.samples.basis @ residual
    return float(shares @ shares)


def _plainly_better(search: PeakSearch, stages: list[Stage]) -> Stage | None:
    """Return a looser baseline that gains more for its price than any further peak would."""
    if search.noise.is_white or not (looser := _looser(search, stages)):
        return None
    residual, paid = _tempered(search), _columns_price(search.stage)
    yields = {own: _gain(own, residual) / max(_columns_price(own) - paid, 1) for own in looser}
    # Each test is dearer than the one before, and is made only if that leaves a choice.
    least = search.rough_gain() / max(search.price, 1)
    if max(yields.values()) <= least:
        return None
    least = max(search.best_gain() / max(search.price, 1), search.noise.floor)
    better = background.sparing(search, [stage for stage in looser if yields[stage] > least])
    return max(better, key=yields.__getitem__, default=None)


def _rivals(search: PeakSearch, stages: list[Stage]) -> list[Stage]:
    """Return the baselines that are worth a search of their own, the most promising first."""
    place, promises = stages.index(search.stage), _promises(search, _looser(search, stages))
    best = sorted(background.sparing(search, list(promises)), key=lambda stage: -promises[stage])
    return best[:2] + _first_to_absorb(search, stages) + stages[max(place - 1, 0) : place]


def _first_to_absorb(search: PeakSearch, stages: list[Stage]) -> list[Stage]:
    """Return the stiffest spline that would take the place of a wide hump, if there is one.

    Its promise can be low because of other background, such as a steep edge, that stays a peak.
    """
    baseline, fwhm = search.stage.baseline, search.measures["fwhm"]
    is_wide = fwhm > tuning.BACKGROUND_FWHM * (baseline.high - baseline.low)
    if not (
        is_wide.any() and (is_hump := is_wide & background.looks_like_background(search)).any()
    ):
        return []
    looser = background.sparing(search, _looser(search, stages))
    return [own for own in looser if 1.5 * own.baseline.widest_peak() < fwhm[is_hump].max()][:1]


def _promises(search: PeakSearch, looser: list[Stage]) -> dict[Stage, float]:
    """Estimate by how much each looser baseline would win, with the narrow peaks as they are.

    Those that would lose are left out.
    """
    if not looser:
        return {}
    prices, residual, noise = _peak_prices(search), _tempered(search), search.noise
    is_background, paid, promises = prices > search.price, _columns_price(search.stage), {}
    for stage in looser:
        absorbed = is_background | (search.measures["fwhm"] > stage.baseline.widest_peak())
        owed = _columns_price(stage) - paid - prices[absorbed].sum()
        if _gain(stage, residual) <= owed * noise.variance:
            continue
        freed = residual + search.part_of(absorbed) if absorbed.any() else residual
        left = stage.samples.project(freed)
        variance = float(noise.variance_for(_bend_extent(stage)))
        if not noise.is_white:  # what it would take up has so far been counted as noise
            after = Noise(left, np.zeros(len(left)), len(stage.samples.basis), search.rounding)
            variance = min(variance, float(after.variance_for(_bend_extent(stage))))
        if (promise := (residual @ residual - left @ left) / variance - owed) > 0:
            promises[stage] = float(promise)
    return promises


def _may_catch_up(rival: PeakSearch, holder: PeakSearch) -> bool:
    """Say whether a rival is behind, but by no more than a few further peaks could gain."""
    lead, variance = _lead(rival, holder)
    return lead < 0 and -lead * variance < tuning.RIVAL_PEAKS * rival.best_gain()


def _wins(rival: PeakSearch, holder: PeakSearch) -> bool:
    """A looser baseline is there to take up the residual, and peaks that are background.

    If it only changes the peaks by far more than the residual, it is mending their shape.
    """
    # Where much is left unfitted, the noise is overstated and prices alone could favour a far
    # worse fit.
    if rival.fit.squares > tuning.MOST_WORSE * holder.fit.squares or _lead(rival, holder)[0] <= 0:
        return False
    is_stiffer = _columns_price(rival.stage) < _columns_price(holder.stage)
    if is_stiffer or background.absorbed_by(holder, rival.stage).any():
        return True
    allowed = tuning.MOST_TRADE * np.abs(holder.fit.residual).max()
    return bool(np.abs(rival.signal - holder.signal).max() <= allowed)


def _lead(rival: PeakSearch, holder: PeakSearch) -> tuple[float, float]:
    """Return by how much a rival's residual and prices are lower, in variances; and that variance.

    Both are judged by the lesser noise of the two.
    """
    trust = np.minimum(rival.noise.trust, holder.noise.trust)
    extent = min(_bend_extent(rival.stage), _bend_extent(holder.stage))
    variance = min(float(own.noise.variance_for(extent)) for own in (rival, holder))

    def criterion(own: PeakSearch) -> float:
        prices = _columns_price(own.stage) + _peak_prices(own).sum()
        return float(trust @ own.fit.residual**2 / variance + prices)

    return criterion(holder) - criterion(rival), variance


def _is_only_noise(search: PeakSearch, stiffest: Stage) -> bool:
    """Say whether a fit has only faint peaks, and explains no more than correlated noise would.

    A spline and a few peaks can take so much of such noise that the rest looks far smaller.
    """
    if search.fit.size == 0 or search.settings.min_snr is not None:
        return False
    if search.noise.is_white and len(search.stage.samples.basis) <= 2:
        return False
    if not background.are_faint(search).all() or search.has_peaked_residual():
        return False
    price = search.price * search.fit.size + _columns_price(search.stage) - _columns_price(stiffest)
    gain = surprise(stiffest.samples.reduce(search.y)) - surprise(search.fit.residual)
    return gain < tuning.FAINT_PRICE * price
