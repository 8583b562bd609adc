"""The rounds in which the peaks of a spectrum are found, on one baseline."""

from math import sqrt

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._peaks.noise import (
    EXTENTS,
    shape_of_distribution,
    surprise,
)
from sklearn_jointscreen._peaks.priced import PricedSearch


class PeakSearch(PricedSearch):
    """A round lets peaks in, estimates the noise again, and drops those that do not pay."""

    round_discount = tuning.ROUND_DISCOUNT
    size_before = 0  # the number of peaks when the present round began
    is_bold = True  # ``_try_boldly`` may run, for it has not yet failed

    def descend(self) -> None:
        while self.settle(self.grow()):
            pass

    def grow(self, least_share: float = tuning.PEAK_ROUND_SHARE) -> bool:
        """Add the peaks that may pay, and say if there were any. ``settle`` must follow.

        Peaks that are not yet fitted make the residual look like correlated noise, and so can hide
        themselves. If one shows despite that, others may join it at a discount.
        """
        self.lowest_squares, noise = min(self.lowest_squares, self.fit.squares), self.noise
        discount, self.size_before = None, self.fit.size
        if not noise.is_white:
            # A peak at the threshold adds about this share to the variance for its own extent.
            own_share = tuning.HIDDEN_PEAKS * self.price * np.minimum(EXTENTS / len(self.y), 0.25)
            if self._shows_despite(np.maximum(noise.variances / (1 + own_share), self.noise.floor)):
                discount = 1 / (self.round_discount + own_share)
        return self._grow(least_share, discount)

    def _shows_despite(self, variances: Floats) -> bool:
        """Say whether some probe of the survey stands out of noise of these variances."""
        (found,) = self._survey()
        own = np.interp(self.stage.extents(found.points), EXTENTS, variances)
        return bool((found.scores**2 > self.price * own).any())

    def settle(self, has_grown: bool) -> bool:
        """End a round, and say if it helped.

        Prices change with the noise, so moves could undo each other for ever. A round therefore
        counts only if it leaves a smaller residual than any before it.
        """
        self.peaks_left = self.fit.crowded
        if has_grown:
            n_added = self.fit.size - self.size_before
            self.tidy()
            if 2 * (self.fit.size - self.size_before) < n_added:
                self.round_discount = 1.0  # it has mostly let in noise
            if self._has_improved():
                return True
        return self._try_boldly() and self._has_improved()

    def _has_improved(self) -> bool:
        return self.fit.squares < self.lowest_squares - self.noise.variance

    def tidy(self) -> None:
        """Give each peak the shape that pays, and drop those that do not pay at all."""
        self._set_rate()
        if self.fit.reshape():
            self._polish()
        self._prune()

    def _try_boldly(self) -> bool:
        """Take what looks like correlated noise for peaks; keep them if they explain it better.

        Many peaks of like height hide each other beyond what the discount of a round allows for.
        """
        fit = self.fit
        if not (self.is_bold and self.is_residual_smooth()):
            return False
        is_peaked = self.has_peaked_residual()
        if not (is_peaked or self._has_few_large_bumps()):
            return False
        kept, before = fit.rows, fit.residual
        if self._grow(tuning.PEAK_ROUND_SHARE, 1 / tuning.BOLD_DISCOUNT):
            was_crowded = fit.crowded
            self.tidy()
            cost = self.price * (fit.size - len(kept)) * (tuning.BOLD_PRICE if is_peaked else 1)
            if 0 < cost < surprise(before) - surprise(fit.residual):
                self.peaks_left = was_crowded
                return True
            fit.start(kept, 0)
        self.is_bold = False
        return False

    def is_residual_smooth(self) -> bool:
        """Say whether white noise is only a small part of the residual."""
        return (
            not self.noise.is_white and self.noise.variance > tuning.BOLD_EXCESS * self.noise.floor
        )

    def has_peaked_residual(self) -> bool:
        skewness, kurtosis = shape_of_distribution(self.noise.trust * self.fit.residual)
        if self.problem.signed:
            skewness = max(abs(skewness), kurtosis / 2)
        return bool(skewness > tuning.BOLD_SKEWNESS or kurtosis < tuning.BOLD_KURTOSIS)

    def _has_few_large_bumps(self) -> bool:
        noise = self.noise
        n_bumps = len(self.y) * noise.variance / noise.variances[-1]
        is_small = sqrt(noise.variance) < tuning.BOLD_SHARE * np.abs(self.signal).max()
        return bool(n_bumps < tuning.FEW_BUMPS and not is_small)

    def add_narrow(self, extent: float) -> None:
        """Add the peaks of less than some extent that pay. The wider ones are already chosen."""
        self.widest_start, size = extent, -1
        while self.fit.size > size:
            size = self.fit.size
            if self._grow(tuning.PEAK_ROUND_SHARE):
                if self.fit.prune():
                    self._polish()
                if self.fit.reshape():
                    self._polish()
        self.widest_start = np.inf

    def exchange(self) -> bool:
        """Try other ways to divide each group of overlapping peaks, and say if one is better."""
        self.lowest_squares = min(self.lowest_squares, self.fit.squares)
        self._exchange()
        self.tidy()
        return self._has_improved()

    def keep_count(self, count: int) -> None:
        """Find the best so many peaks, whether they pay or not; then let asymmetries pay."""
        price, self.price, self.is_choosing = self.price, 0.0, False
        self.fit.most_parameters = 2**30
        self._set_rate()
        self.by_count(count)
        self.price, self.is_choosing = price, True
        self._set_rate()
        if self.fit.reshape(False):
            self._polish()
