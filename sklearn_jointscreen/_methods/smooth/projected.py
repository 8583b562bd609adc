"""Minimises a smooth quadratic from products alone, for more atoms than can be factored."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from sklearn_jointscreen._core.penalty import faces
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.tuning import IDLE_ROUNDS
from sklearn_jointscreen._methods.conjugate import Iterate, Linear, conjugate_gradients
from sklearn_jointscreen._methods.freedom import probed_freedom
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.interior import move_in_box
from sklearn_jointscreen._methods.smooth.preconditioners import Preconditioner
from sklearn_jointscreen._methods.smooth.quadratic import Goal, Quadratic, Result, step_in_box
from sklearn_jointscreen._methods.smooth.sketched import Sketched
from sklearn_jointscreen._types import Floats, Indices, Mask


class ByProducts(Quadratic):
    """Newton's method with projections: conjugate gradients find each step on the present face."""

    name, is_exact = "projected_newton", False

    def __init__(self, preconditioner: Preconditioner, penalty: Dictionary) -> None:
        self.design = preconditioner.design
        self.roughness, self.preconditioner = preconditioner.roughness, preconditioner
        self.penalty = penalty
        if isinstance(preconditioner, Sketched) and preconditioner.is_exact:
            self.sketched = preconditioner

    def times(self, l2: float, w: Floats) -> Floats:
        image = self.design.gram_times(self.weights, w)
        image += l2 * self.roughness.times(w)
        return image

    def minimise(self, targets: Floats, l1: float, l2: float, w: Floats, goal: Goal) -> Result:
        return _Descent(self, targets, l1, l2, w, goal).run()

    def trace(self, free: NDArray[np.intc], l2: float) -> float:
        if self.sketched is not None:
            return self.sketched.pencil(self.weights, free).freedom(l2)
        is_free = np.zeros(self.design.size, bool)
        is_free[free] = True
        inverse = self.preconditioner.inverse(self.weights, l2, is_free)
        return probed_freedom(self.design, self.weights, partial(self.times, l2), inverse)


class _Descent:
    """One call of ``ByProducts.minimise``."""

    def __init__(
        self, method: ByProducts, targets: Floats, l1: float, l2: float, w: Floats, goal: Goal
    ) -> None:
        self.method, self.targets, self.l1, self.l2, self.goal = method, targets, l1, l2, goal
        self.times, self.allowed = partial(method.times, l2), goal.excess
        self.w, self.descent = w, targets - self.times(w)
        self.n_steps = self.n_rounds = 0
        self.is_steady = False  # the last step was whole, and met no bound
        self.gain = np.inf  # what the last Newton step promised
        self.misjudged = np.inf  # that, over what the preconditioner had foretold
        self.reach = 0  # how many neighbours `_free_ahead` frees on each side
        self.sheet_after = tuning.SHEET_ROUNDS  # the last round before `_step_on_sheet` is due

    def run(self) -> Result:
        idle, least, was_moving = 0, np.inf, np.zeros(0, bool)
        while True:
            found = faces.violations(self.method.penalty, self.l1, self.w, self.descent)
            inverse = self._inverse(found)
            foretold = float(found.rates @ inverse(found.rates)) / 2
            if foretold <= 0:
                return self._result(self._is_done(found, 0))
            if self._is_done(found, self._excess(foretold)):
                return self._result(True)
            is_stuck = foretold > least / 2 and np.array_equal(found.moving, was_moving)
            idle, least = (idle + 1, min(least, foretold)) if is_stuck else (0, foretold)
            was_moving = found.moving
            if self.n_steps >= self.goal.most_steps or idle >= IDLE_ROUNDS:
                return self._result(False)
            self.n_rounds += 1
            has_gained = self._step_on_few(found) or self._step_on_sheet(found)
            has_gained = has_gained or self._free_ahead(found)
            if not (has_gained or self._step(found, inverse, foretold)):
                return self._result(self._is_done(found, self.gain))  # only rounding is left

    def _result(self, solved: bool) -> Result:
        return Result(self.w, solved, self.n_steps, self.n_rounds)

    def _inverse(self, found: faces.Violations) -> Linear:
        inverse = self.method.preconditioner.inverse(self.method.weights, self.l2, found.moving)
        return _keeping_the_sum(inverse, len(self.w)) if found.multiplier else inverse

    def _excess(self, foretold: float) -> float:
        """Estimate all that is left to gain, as if the gains of the rounds fell geometrically."""
        if (gain := self.misjudged * foretold) == np.inf:
            return gain
        return gain / max(1 - gain / (self.gain or np.inf), tuning.SLOWEST_FALL)

    def _is_done(self, found: faces.Violations, excess: float) -> bool:
        if excess > self.allowed:
            return False
        if self.goal.shortfall is None:
            return True
        if (shortfall := self.goal.shortfall(found, self.w, excess)) > 1:
            self.allowed = excess / shortfall / 2
        return shortfall <= 1

    def _step_on_few(self, found: faces.Violations) -> bool:
        """Under a weak penalty few atoms move, and projections take long to find just which.

        The core's active-set method is quick there. It gets the free atoms, their neighbours, and
        the worst violators elsewhere.
        """
        sketched, penalty = self.method.preconditioner, self.method.penalty
        if self.n_rounds <= tuning.PROJECTED_ROUNDS or self.is_steady or penalty.has_sum:
            return False
        if not (isinstance(sketched, Sketched) and sketched.sketch.is_whole):
            return False
        free = found.moving & ~found.at_bound
        if free.sum() > min(tuning.FEW_FREE, len(free) / 2):
            return False
        chosen = free | self.method.roughness.neighbours(free)
        if chosen.sum() > 2 * tuning.FEW_FREE:  # in a graph, they may be all the atoms
            chosen = free
        chosen[np.argsort(np.abs(found.rates * ~chosen))[-tuning.FAR_JOINERS :]] = True
        found, atoms, box = self._among(found, chosen)
        hessian, trial = sketched.hessian(self.method.weights, self.l2, atoms), self.w.copy()
        trial[atoms] = step_in_box(hessian, found.rates[atoms], trial[atoms], box, self.goal.scale)
        self.gain = float(found.rates @ (trial - self.w))
        return self._accepts(found, trial, self._descent_at(trial))

    def _step_on_sheet(self, found: faces.Violations) -> bool:
        """Where the image shows nothing of a wide region, a barrier finds which atoms rest."""
        sight = self.method.preconditioner.sight(self.method.weights)
        is_due = self.n_rounds > self.sheet_after
        if sight is None or not is_due or self.method.penalty.has_sum or not sight.is_sheet:
            return False
        chosen = np.append(sight.is_dim, np.zeros(len(self.w) - len(sight.is_dim), bool))
        if not (chosen & found.moving & found.at_bound).any():
            return False
        self.sheet_after = 4 * self.n_rounds  # it is dear, and projections can mostly finish
        found, atoms, (low, high) = self._among(found, chosen)
        trial, enough = self.w.copy(), tuning.BARRIER_SHARE * self.allowed
        room, hessian = (low - trial[atoms], high - trial[atoms]), sight.hessian(self.l2, atoms, 1)
        move = move_in_box(hessian, found.rates[atoms], room, enough)
        trial[atoms] = np.select(
            [move <= room[0], move >= room[1]], [low, high], trial[atoms] + move
        )
        return self._accepts(found, trial, self._descent_at(trial))

    def _among(
        self, found: faces.Violations, chosen: Mask
    ) -> tuple[faces.Violations, Indices, tuple[Floats, Floats]]:
        """Let just the chosen atoms move, even those at rest. Return them, and their box."""
        found = found.freeing(chosen)
        found = found._replace(rates=found.rates * chosen, moving=found.moving & chosen)
        atoms = np.flatnonzero(found.moving)
        face = faces.face_ahead(self.method.penalty, self.l1, self.w, found)
        return found, atoms, (face.low[atoms], face.high[atoms])

    def _free_ahead(self, found: faces.Violations) -> bool:
        """Along a stiff curve, only the atom at the edge of a run at rest wants to leave it.

        That would take a round for each atom. So while the steps are whole, ever more of their
        neighbours are freed too, and the step is kept if it gains.
        """
        leaving = found.moving & found.at_bound
        if not (self.is_steady and leaving.any() and self.method.roughness.is_a_curve):
            self.reach //= 4
            return False
        self.reach = min(2 * self.reach + 1, len(leaving))
        wider = found.freeing(maximum_filter1d(leaving, 2 * self.reach + 1, mode="constant"))
        if self._step(wider, self._inverse(wider), None):
            return True
        self.reach = 0
        return False

    def _step(self, found: faces.Violations, inverse: Linear, foretold: float | None) -> bool:
        """Take a projected Newton step, or a shorter one, and say whether anything gained.

        ``foretold`` is the preconditioner's estimate of the gain. It is None for a step that frees
        atoms ahead, which is dropped and not shortened if it fails.
        """
        face = faces.face_ahead(self.method.penalty, self.l1, self.w, found)
        step, energy = self._newton(inverse, found.rates, face, self.w)
        self.gain = energy / 2
        if foretold is not None:
            self.misjudged = max(self.gain / foretold, 1)
        trial = face.nearest(self.w + step)
        cut = np.abs(trial - self.w - step).max()
        self.is_steady = bool(cut <= tuning.STEADY_STEP * np.abs(step).max())
        moving = found.moving
        for _ in range(tuning.MOST_DROPS):
            if self._accepts(found, trial, descent := self._descent_at(trial)):
                return True
            # The projection has left kinks. What it clipped stays so, and the rest is solved anew.
            inside = moving & (face.low < trial) & (trial < face.high)
            if np.array_equal(inside, moving) or not inside.any():
                break
            moving, rates = inside, (found.rates + descent - self.descent) * inside
            more = self._newton(self._inverse(found._replace(moving=moving)), rates, face, trial)[0]
            trial = face.nearest(trial + more)
        if foretold is None:
            return False
        # A step that ends short of every bound would leave the same face, and the same trouble.
        length, first, self.is_steady = 1.0, face.room(self.w, step) * (1 + 1e-9), False
        for count in range(tuning.MOST_QUARTERINGS):
            # Where the objective is linear along some direction, as between an intercept and a
            # constant image, the step is all but endless, and only a bound tells its length.
            if count == tuning.MOST_QUARTERINGS // 2:
                length = min(length, 4 * first)
            length = max(length / 4, first) if first < length else length / 4
            trial = face.nearest(self.w + length * step)
            if self._accepts(found, trial, self._descent_at(trial)):
                return True
        return False

    def _newton(
        self, inverse: Linear, rates: Floats, face: faces.Face, start: Floats
    ) -> tuple[Floats, float]:
        def is_wasted(found: Iterate) -> bool:
            """Where the data hardly curve the objective, later steps only run into the bounds."""
            count = found.n_steps
            if count < tuning.FIRST_LOOK or count & (count - 1):
                return False
            inside = face.nearest(target := start + found.x)
            if np.array_equal(inside, target):
                return False
            kept, self.n_steps = inside - start, self.n_steps + 1
            return bool((2 * rates - self.times(kept)) @ kept <= 0)

        # While coefficients come to rest and leave it, an exact step would be wasted.
        share = tuning.STEADY_STEP if self.is_steady else tuning.ROUGH_STEP
        most = min(max(self.goal.most_steps - self.n_steps, 1), tuning.STEPS_A_ROUND)
        # Near the goal a step must be a real one, or its small gain would look like a slow fall.
        enough = self.allowed / 4 if 10 * self.allowed < self.gain < np.inf else 0
        found = conjugate_gradients(self.times, inverse, rates, share, enough, most, is_wasted)
        self.n_steps += found.n_steps
        return found.x, found.energy

    def _descent_at(self, w: Floats) -> Floats:
        self.n_steps += 1
        return self.targets - self.times(w)

    def _accepts(self, found: faces.Violations, w: Floats, descent: Floats) -> bool:
        """Move to a point of the face if it gains enough.

        The objective is quadratic there, so the mean of two slopes gives its fall.
        """
        move = w - self.w
        slope, change = found.rates @ move, (self.descent - descent) @ move
        if gains := bool(slope > 0 and change <= 2 * (1 - tuning.ARMIJO_SHARE) * slope):
            self.w, self.descent = w, descent
        return gains


def _keeping_the_sum(inverse: Linear, size: int) -> Linear:
    """Return the preconditioner whose steps all add up to zero."""
    spread = inverse(np.ones(size))
    spread /= spread.sum() or 1

    def apply(v: Floats) -> Floats:
        step = inverse(v)
        return step - step.sum() * spread

    return apply
