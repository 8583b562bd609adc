"""Peak fitting: a heuristic search for the few atoms that fit best with no penalty."""

from collections.abc import Callable
from math import expm1, log, log1p
from typing import Any

import numpy as np

from sklearn_jointscreen._continuous import tuning
from sklearn_jointscreen._continuous.compiled import Moves
from sklearn_jointscreen._continuous.mixture import ContinuousProblem, candidates
from sklearn_jointscreen._continuous.space import Found
from sklearn_jointscreen._types import Floats


class Search:
    """Each round surveys the residual, and tries the good atoms one by one with their neighbours.

    So a round can add any number of peaks, at a cost in proportion to them. Every move that is
    kept lowers the criterion, so the search ends by itself and needs no limit on its rounds.
    """

    moves_type = Moves

    def __init__(self, problem: ContinuousProblem, start: Floats, n_free: int) -> None:
        """``n_free`` is the number of distinct samples, less the rank of the baseline."""
        self.problem, self.n_free = problem, max(n_free, 1)
        self.fit = fit = problem.new_fit(self.moves_type, True)
        fit.exact_fit = tuning.EXACT_FIT * problem.whole + 1e-300
        fit.most_atoms = fit.most_parameters = 2**30
        self.found: list[Found] = []  # the candidates of the last survey
        self.surveyed = -1.0  # the squared residual at that time
        self.price = 0.0  # what a parameter costs, in n log(loss)
        self.peaks_left = False
        fit.start(start, 0)
        self._polish()

    def _polish(self, steps: int = tuning.POLISH_STEPS) -> None:
        fit = self.fit
        share = (fit.squares + fit.exact_fit) / len(self.problem.y)
        fit.polish(tuning.ROUGH_SHARE * share * self._n_groups(), steps)

    def _n_groups(self) -> float:
        """What counts as a gain grows with the atoms, or a long spectrum would need more steps."""
        return max(1, self.fit.size / tuning.SMALL_GROUP)

    def finish(self) -> None:
        """Take the atoms to their optimum, as closely as rounding allows."""
        for _ in range(tuning.REFIT_TURNS):
            before = self.fit.squares
            self.fit.polish(tuning.REFIT_SHARE * before, tuning.POLISH_STEPS)
            # Atoms that the data hardly determine may creep for ever, and gain nothing by it.
            if (before - self.fit.squares) * self.n_free <= self._least_fall() * before / 100:
                return

    def _survey(self) -> list[Found]:
        if self.fit.squares != self.surveyed:
            residual, self.surveyed = self.fit.residual, self.fit.squares
            self.found = [scan.survey(residual) for scan in self.problem.scans]
        return self.found

    def best_score(self) -> float:
        """Return about the best score that the last survey met."""
        return max((own.scores.max(initial=0) for own in self.found), default=0.0)

    def _candidates(self) -> Floats:
        least_price = -self.fit.squares * expm1(-self.fit.rate)
        return candidates(self._survey(), np.sqrt(tuning.HIDDEN_SHARE * least_price))

    def _criterion(self) -> float:
        """Return BIC over the number of samples; without a price, the log of the loss.

        A parameter costs more as fewer samples are left to show the noise.
        """
        used = self._parameters() / self.n_free
        return log(self.fit.squares + self.fit.exact_fit) - self.price * log1p(-used)

    def _parameters(self) -> float:
        return min(self.fit.n_parameters, self.n_free / 2)

    def _set_rate(self, discount: Any = None) -> None:
        """Give the moves the slope of the criterion by the parameters, times any ``discount``."""
        self.fit.rate = (discount or 1) * self.price / (self.n_free - self._parameters())

    def _fell_from(self, before: float) -> bool:
        return self._criterion() < before - self._least_fall() / self.n_free

    def _least_fall(self) -> float:
        return (tuning.LEAST_BIC_FALL if self.price else tuning.LEAST_FALL) * self._n_groups()

    def _grow(self, least_share: float, discount: Any = None) -> bool:
        """Add atoms, and say if there were any."""
        if self.fit.squares <= self.fit.exact_fit or self.fit.size >= self.fit.most_atoms:
            return False
        self._set_rate(discount)
        if not self.fit.grow(self._candidates(), least_share):
            return False
        if self.fit.size > tuning.SMALL_GROUP and self.price:
            # Needless atoms wander for many steps, and would hold up all the others.
            self._polish(tuning.FIRST_STEPS)
            self.fit.prune()
        self._polish()
        return True

    def _prune(self) -> None:
        self._set_rate()
        while self.fit.size and self.fit.prune():
            self._polish()
            self._set_rate()

    def _exchange(self) -> None:
        self._set_rate()
        if self.fit.size > 1 and self.fit.exchange(self._candidates()):
            self._polish()

    def _descend(self) -> None:
        """Add, drop and exchange atoms until the criterion falls no more."""
        self._prune()
        while True:
            before = self._criterion()
            if self._grow(tuning.ROUND_SHARE):
                self._prune()
            if not self._fell_from(before):
                self._exchange()
                self._prune()
            if not self._fell_from(before):
                return

    def looks_like_dips(self) -> bool:
        """Before the search, say if an atom that is upside down would fit far better than any."""
        if self.problem.signed or self.fit.size:
            return False
        gain = min(own.lowest for own in self._survey()) ** 2
        beyond_noise = -self.fit.squares * expm1(-6 * log(self.n_free + 1) / self.n_free)
        return bool(gain > max(tuning.DIP_RATIO * self.best_score() ** 2, beyond_noise))

    def by_bic(self) -> None:
        # With more parameters than this, a loss near zero would win whatever the data.
        fit, self.price = self.fit, log(max(self.n_free, 2))
        fit.most_parameters = self.n_free // 2
        self._descend()
        self.peaks_left = fit.crowded
        # BIC takes the peaks that are not yet fitted for noise. Among many equal peaks no single
        # one may pay for itself, although all of them together do.
        while fit.squares > fit.exact_fit and not self.peaks_left and _is_structured(fit.residual):
            kept, before, squares = fit.rows, self._criterion(), fit.squares
            for _ in range(tuning.LOW_PRICE_ROUNDS):
                if not self._grow(tuning.LOW_PRICE, tuning.LOW_PRICE) or fit.crowded:
                    break
            was_crowded = fit.crowded
            self._descend()
            if not self._fell_from(before):
                fit.start(kept, 0)
                # If nearly all of the signal is left and is no noise, the ranges miss its peaks.
                self.peaks_left = was_crowded or fit.squares > 0.9 * self.problem.whole
                return
            self.peaks_left = fit.crowded
            if fit.squares > squares / 2:
                return

    def by_count(self, count: int) -> None:
        """Leave the count and come back to it, in several ways, while any of them fits better."""
        fit, before, kept = self.fit, np.inf, self.fit.rows
        # For each way: the atoms dropped first, whether any are split, and how far above it goes.
        detours = [(0, False, tuning.SPARE_ATOMS), (0, True, tuning.SPARE_ATOMS), (1, True, 0)]
        n_failed = 0
        while n_failed < len(detours):
            n_dropped, with_splits, n_spare = detours[n_failed]
            self._shrink_to(count - n_dropped if n_dropped else fit.size)
            fit.most_atoms = count + n_spare
            if with_splits:
                fit.unsettle()
                self._exchange()
            self._while_it_helps(lambda: self._grow(tuning.COUNT_SHARE))
            self._shrink_to(count)
            fit.most_atoms = count
            if abs(self._criterion() - before) * self.n_free > self._least_fall():
                self._while_it_helps(self._exchange)  # unless it is back where it was
            if self._fell_from(before):
                before, kept, n_failed = self._criterion(), fit.rows, 0
            else:
                fit.start(kept, 0)
                n_failed += 1
        self._prune()  # this drops the atoms that fit only rounding

    def _shrink_to(self, count: int) -> None:
        while self.fit.size > count:
            self.fit.shrink(self.fit.size - count)
            self._polish()

    def _while_it_helps(self, move: Callable[[], object]) -> None:
        before = np.inf
        while self._fell_from(before):
            before = self._criterion()
            move()


def _is_structured(residual: Floats) -> bool:
    """Say whether a residual is far from white noise, by Ljung and Box's test.

    Any fit leaves a slight correlation, which on many samples would pass that test alone.
    """
    n, lags = len(residual), range(1, min(10, len(residual) // 4) + 1)
    total = sum((residual[lag:] @ residual[:-lag]) ** 2 / (n - lag) for lag in lags)
    least = max(tuning.STRUCTURED, tuning.CORRELATED * n)
    return bool(n * (n + 2) * total > least * (residual @ residual) ** 2)
