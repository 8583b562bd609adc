"""Peak fitting: a heuristic search for the few atoms that fit best with no penalty."""

from collections.abc import Callable
from math import log

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._continuous.lasso import Lasso
from sklearn_jointscreen._continuous.mixture import Mixture, Problem
from sklearn_jointscreen._continuous.scan import CellScan
from sklearn_jointscreen._continuous.slide import derivatives, slide


def refit(problem: Problem, mixture: Mixture, *, rough: bool = False) -> Mixture:
    """Fit the amplitudes and the parameters with no penalty."""
    mixture = problem.solve(mixture)
    if rough:
        enough = tuning.ROUGH_SHARE * problem.objective(mixture) / len(problem.y)
        return slide(problem, mixture, enough, tuning.ROUGH_STEPS)
    # The atoms may have come far from where their steps were measured.
    fresh = problem.mixture(mixture.families, mixture.points)
    mixture = fresh._replace(amplitudes=mixture.amplitudes)
    return problem.solve(slide(problem, mixture, 0, tuning.REFIT_STEPS))


def n_parameters(mixture: Mixture) -> int:
    return mixture.size + int(np.count_nonzero(mixture.steps))


def propose(lasso: Lasso, count: int | None, most_parameters: int, tol: float) -> float:
    """Lower the penalty until there are atoms to spare, or it reaches the noise; return it."""
    l1, n = lasso.l1_max, len(lasso.problem.y)
    while l1 > tuning.LEAST_PROPOSAL * lasso.l1_max:
        l1 *= tuning.PROPOSAL_STEP
        lasso.solve(l1, max(tol, tuning.PROPOSAL_TOL * l1 / lasso.l1_max))
        mixture = lasso.mixture
        length = np.linalg.norm(mixture.atoms, axis=1).max(initial=0)
        in_noise = l1 <= tuning.NOISE_SCORE * length * np.sqrt(lasso.squared_residual() / n)
        plenty = mixture.size >= (tuning.MOST_PROPOSED if count is None else 2 * count + 2)
        if plenty or in_noise or n_parameters(mixture) >= most_parameters:
            break
    lasso.solve(l1, tol)
    return l1


class Search:
    """Takes atoms out and puts atoms in, with a refit after each, to lower a ``cost``."""

    def __init__(self, problem: Problem, cost: Callable[[Mixture], float]) -> None:
        self.problem, self.cost, self.scan = problem, cost, CellScan(problem)

    def fewer(self, mixture: Mixture, tries: int) -> Mixture:
        """Drop an atom: the best of those that the others, with their tangents, replace best."""
        rows = mixture.atoms[:, np.newaxis]
        if mixture.steps.any():
            rows = np.concatenate([rows, derivatives(self.problem, mixture)[0]], axis=1)
        lengths = np.maximum(np.linalg.norm(rows, axis=2), 1e-300)
        count, width = lengths.shape
        units, own = (rows / lengths[..., np.newaxis]).reshape(count * width, -1), np.arange(count)
        inverse = np.linalg.inv(units @ units.T + 1e-11 * np.eye(len(units)))
        blocks = inverse.reshape(count, width, count, width)[own, :, own]
        losses = (mixture.amplitudes * lengths[:, 0]) ** 2 * np.linalg.inv(blocks)[:, 0, 0]
        trials = (mixture.without(k) for k in np.argsort(losses)[:tries])
        return min((refit(self.problem, t, rough=True) for t in trials), key=self.problem.objective)

    def more(self, mixture: Mixture) -> list[Mixture]:
        """Return mixtures with another atom, the best first: a new one, or one split in two."""
        problem, residual = self.problem, self.problem.residual(mixture)
        shortest = min(cell.series.norm or 1 for cell in self.scan.open)
        slack = tuning.ROUGH_SHARE * float(np.linalg.norm(residual)) * shortest
        found = self.scan.search(residual, 0, slack, self.scan.open)
        new = self.scan.violators(found, residual, tuning.NEW_ATOMS)
        trials = [mixture.join(new.take([k])) for k in range(new.size)] + self._splits(mixture)
        return sorted((refit(problem, t, rough=True) for t in trials), key=problem.objective)

    def _splits(self, mixture: Mixture) -> list[Mixture]:
        """Two close atoms differ from one by a second derivative; try where r has one."""
        if not mixture.steps.any():
            return []
        problem, trials = self.problem, []
        slopes, bends = derivatives(problem, mixture)
        bends = np.einsum("kiin->kin", bends)
        gains = np.abs(bends @ problem.residual(mixture)) / (np.linalg.norm(bends, axis=2) + 1e-300)
        speeds = (
            np.linalg.norm(slopes, axis=2) / np.linalg.norm(mixture.atoms, axis=1)[:, np.newaxis]
        )
        low, high = problem.limits(mixture.families)
        for place in np.argsort(-gains, axis=None)[: min(tuning.SPLITS, np.count_nonzero(gains))]:
            k, axis = divmod(int(place), gains.shape[1])
            points = mixture.points[[k, k]]
            apart = mixture.steps[k, axis] * tuning.SPLIT_ANGLE / max(speeds[k, axis], 0.1)
            points[:, axis] += -apart, apart
            halves = problem.mixture(mixture.families[[k, k]], np.clip(points, low[k], high[k]))
            trials.append(mixture.without(k).join(halves))
        return trials

    def run(self, proposed: Mixture, count: int | None) -> Mixture:
        """Eliminate backwards, to ``count`` atoms if it is given; then swap while that helps."""
        best = mixture = refit(self.problem, proposed, rough=True)
        while mixture.size > (count or 0):
            # A wrong choice matters only near the number of atoms that will be kept.
            near = abs(mixture.size - (count or best.size)) <= 2
            mixture = self.fewer(mixture, tuning.DROPS if near else 1)
            if self.cost(mixture) <= self.cost(best):
                best = mixture
        best = refit(self.problem, best)
        for _ in range(tuning.SWAP_ROUNDS + (count or 0)):
            larger = self.more(best)[: tuning.SWAPS]
            trials = larger + [self.fewer(m, tuning.DROPS) for m in larger if m.size > best.size]
            if count is None and best.size:
                trials.append(self.fewer(best, tuning.DROPS))
            trial = min(trials, key=self.cost, default=best)
            if not self.cost(trial) < self.cost(best) - tuning.SWAP_GAIN:
                break
            best = refit(self.problem, trial)
        return best


def choose(problem: Problem, proposed: Mixture, count: int | None, n_free: int) -> Mixture:
    """Return the best ``count`` atoms that are found, or as many as BIC chooses.

    ``n_free`` is the number of distinct samples, less the rank of the baseline.
    """
    floor = tuning.EXACT_FIT * (problem.y @ problem.y) + 1e-300

    def cost(mixture: Mixture) -> float:
        misfit = max(n_free, 1) * log(problem.objective(mixture) + floor)
        if count is not None:
            return np.inf if mixture.size > count else misfit
        # With more parameters than this, a loss near zero would win whatever the data.
        crowded = mixture.size and n_parameters(mixture) > n_free / 2
        return np.inf if crowded else misfit + n_parameters(mixture) * log(max(n_free, 2))

    return Search(problem, cost).run(proposed, count)
