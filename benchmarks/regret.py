"""Regret: the time of ``solver="auto"`` over that of the best choice, on many seeded problems."""

import os
import signal
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from benchmarks.problems import Problem, draw
from benchmarks.quadratic import peers_for
from benchmarks.real_data import Floats
from benchmarks.timing import Patience, Row, Seconds
from sklearn_jointscreen import JointScreeningLasso

N_PROBLEMS = 500
FIRST_SEED = 20_000  # tune on lower seeds, so that these stay fresh
SOLVERS = ("active_set", "coordinate_descent", "fista")
#: A problem is small if the best choice takes less than this, which is about what our checks cost.
SMALL = 5e-4


class Outcome(NamedTuple):
    seed: int
    name: str
    route: str
    seconds: float
    best: str
    best_seconds: float
    best_own_seconds: float  # among "auto" and our explicit solvers

    @property
    def regret(self) -> float:
        return self.seconds / self.best_seconds


def _within(limit: float, call: Callable[[], Any]) -> tuple[float, Any]:
    """Return the time and result of a call; infinity and None if it fails, warns or is stopped."""

    def stop(*_: Any) -> None:
        raise TimeoutError

    before = signal.signal(signal.SIGALRM, stop)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ConvergenceWarning)
            signal.setitimer(signal.ITIMER_REAL, limit)
            start = perf_counter()
            result = call()
            seconds = perf_counter() - start
            signal.setitimer(signal.ITIMER_REAL, 0)
        return seconds, result
    except (TimeoutError, ConvergenceWarning, ValueError, RuntimeError):
        return np.inf, None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def fit(problem: Problem, solver: str = "auto") -> JointScreeningLasso:
    # A round of an iterative solver has max_iter sweeps, and the default must not be what stops it.
    limit = {} if solver == "auto" else {"max_iter": 100_000}
    return JointScreeningLasso(solver=solver, **limit, **problem.options).fit(problem.X, problem.Y)


def _coefs(problem: Problem, solver: str) -> Floats:
    return np.atleast_2d(fit(problem, solver).coef_).T


def _allowed(problem: Problem, objectives: Floats) -> Floats:
    """Return how far an objective may exceed ours: by the gap that we aim at, and no more."""
    squares = (problem.centred(problem.Y) ** 2).sum(axis=0)
    if problem.options["alpha"] == 0:
        return objectives * (1 + 1e-7) + 1e-20 * squares
    return objectives + np.minimum(1e-7 * squares, 1e-3 * objectives)


def measure(seed: int, limit: float) -> Outcome:
    """Time all who can solve a problem, in turns. If "auto" fails, it counts as ``limit``."""
    problem = draw(seed)
    calls = {"auto": partial(_coefs, problem, "auto")}
    seconds, model = _within(limit, partial(fit, problem))
    times, allowed, route = {"auto": min(seconds, limit)}, np.inf, "stopped"
    if model is not None:
        objectives = problem.objectives(np.atleast_2d(model.coef_).T)
        allowed, route = _allowed(problem, objectives), _summary(model)
    others = {solver: partial(_coefs, problem, solver) for solver in SOLVERS} | peers_for(problem)
    for who, call in others.items():
        seconds, coefs = _within(1.3 * min(times.values()) + 0.003, call)
        if coefs is not None and (theirs := problem.objectives(coefs)).max() < np.inf:
            if model is not None and (objectives > _allowed(problem, theirs)).any():
                raise AssertionError(f'{who} has a better answer than "auto" for the seed {seed}')
            if (theirs <= allowed).all():
                calls[who], times[who] = call, seconds
    for _ in range(min(7, int(0.3 / times["auto"]))):
        times = {who: min(times[who], _within(limit, call)[0]) for who, call in calls.items()}
    best = min(times, key=times.__getitem__)
    own = min(times.get(who, np.inf) for who in ("auto", *SOLVERS))
    return Outcome(seed, problem.name, route, times["auto"], best, times[best], own)


def _summary(model: JointScreeningLasso) -> str:
    route = model.route_
    on_gram = route.signals.part.startswith("gram")
    return route.signals.part if on_gram else f"{route.working_set.part}, {model.solver_}"


@cache
def _outcomes(limit: float) -> list[Outcome]:
    first = int(os.environ.get("REGRET_SEED", FIRST_SEED))
    return [measure(seed, limit) for seed in range(first, first + N_PROBLEMS)]


def summary(name: str, patience: Patience) -> Iterator[Row]:
    outcomes = _outcomes(patience.seconds)
    for against, regrets in {
        "all": [found.regret for found in outcomes],
        "all, without the small problems": [o.regret for o in outcomes if o.best_seconds >= SMALL],
        "our explicit solvers": [found.seconds / found.best_own_seconds for found in outcomes],
    }.items():
        median, ninth, worst = np.quantile(regrets, [0.5, 0.9, 1]).tolist()
        yield {
            "against": against,
            "problems": len(regrets),
            "median": median,
            "nine in ten": ninth,
            "worst": worst,
            "above 3": sum(regret > 3 for regret in regrets),
        }


def worst(name: str, patience: Patience) -> Iterator[Row]:
    """List the five worst of the small problems after the five worst of the others."""
    ranked = sorted(_outcomes(patience.seconds), key=lambda found: -found.regret)
    for is_small in (False, True):
        for found in [o for o in ranked if (o.best_seconds < SMALL) == is_small][:5]:
            yield {
                "seed": found.seed,
                "problem": found.name,
                "route": found.route,
                "auto": Seconds(found.seconds),
                "best": found.best,
                "its time": Seconds(found.best_seconds),
                "regret": found.regret,
            }
