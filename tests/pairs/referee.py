"""Judges the answers to a case by Clarabel's, and by nothing that the package computes."""

import warnings

import numpy as np

from pairs.entries import MOST_NONZERO, TOL

MOST_FOR_CLARABEL = 80  # atoms; its time grows with their cube
HUGE_FOR_CLARABEL = 1e7  # a penalty beside which it loses the rest of the objective


def run(through, setting):
    """Solve a case through an entry point, and check every answer and every warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answers = through(setting)
    messages = [str(warning.message) for warning in caught]
    too_noisy = any("noise_level is out of reach" in message for message in messages)
    unfinished = [message for message in messages if "noise_level is out of reach" not in message]
    for message in unfinished:
        causes = message.split("For ")[1:]
        assert causes and all(is_excused(cause, setting) for cause in causes), message
    optima = {}
    for answer in answers:
        judge(answer, setting, optima, converged=not unfinished, too_noisy=too_noisy)


def is_excused(cause, setting):
    if "the rounds ran out" in cause:
        return setting.iterates
    # With no penalty, the optimum on like atoms may cancel in more digits than its type has.
    case = setting.case
    unpenalised = setting.strength == 0 or case["sparsity"] in ("refit", "noise_level")
    if "numerically dependent" in cause:
        return setting.design.may_cancel and setting.strength == 0 and not case["positive"]
    return "float32 cannot hold" in cause and unpenalised


def judge(answer, setting, optima, converged, too_noisy):
    """``optima`` spares the referee the signals that repeat in a batch."""
    w, sparsity = answer.w, setting.case["sparsity"]
    problem = setting.problem(answer.signal, 0 if sparsity == "refit" else answer.strength)
    if sparsity == "max_nonzero":
        assert np.count_nonzero(w) <= MOST_NONZERO
    if sparsity in ("refit", "max_nonzero"):
        problem = problem.on(w != 0)
    if np.count_nonzero(w) > MOST_FOR_CLARABEL or answer.strength > HUGE_FOR_CLARABEL:
        return judge_by_duality(answer, problem, converged)
    key = answer.signal, problem.l1, problem.l2, problem.upper.tobytes(), problem.lower.tobytes()
    # The optimum may be out of Clarabel's reach, but any better point can expose a false gap.
    to_the_end = converged or not setting.design.is_large
    if key not in optima:
        optima[key] = problem.improve(w, to_the_end)
    best, scale = optima[key], problem.y @ problem.y + problem.objective(optima[key])
    single = w.dtype == np.float32
    tol = (1e-5 if single else 2 * TOL) if converged else np.inf
    gap = min(tol * scale, problem.objective(w)) if answer.gap is None else answer.gap
    if answer.intercept is not None and setting.case["fit_intercept"]:
        rest = setting.Y[:, answer.signal] - setting.X @ w
        miss = answer.intercept - np.average(rest, weights=setting.weights)
        assert abs(miss) <= (1e-6 if single else 1e-12) * (1 + abs(rest).max())
        share = len(rest) * miss**2 / 2 * single  # of the gap, that the rounded intercept takes
        assert gap >= 0.99 * share - 1e-20 * scale
        gap = max(0, gap - 1.01 * share)
    gap = max(0, gap - 1e-14 * answer.strength)  # where y is constant, this alone has a scale
    problem.check(w, gap, answer.screened if to_the_end else None, min(tol, 1e30), best)
    if sparsity == "noise_level" and converged:
        check_noise_level(answer, setting, too_noisy)


def judge_by_duality(answer, problem, converged):
    """Judge what is beyond Clarabel by a gap that is computed here."""
    w = answer.w.astype(float)
    problem.check(answer.w, 0, answer.screened, best=w)
    if converged:
        # Where y is constant, only the penalty has a scale for the search of the sum's multiplier.
        scale = problem.y @ problem.y + problem.objective(w) + 1e-7 * answer.strength * (w @ w)
        assert problem.local_gap(w) <= (1e-3 if answer.w.dtype == np.float32 else 1e-6) * scale


def check_noise_level(answer, setting, too_noisy):
    """The level is met exactly, unless it is out of reach or a larger alpha changes nothing."""
    X, y = setting.reduced(answer.signal)

    def rms(w):
        return np.sqrt(np.mean((y - X @ w) ** 2))

    found, level = rms(answer.w), setting.noise_level
    if found > level * (1 + 1e-4):
        assert too_noisy and answer.strength == 0
    elif found < level * (1 - 1e-3) and answer.strength > 0:
        stronger = setting.problem(answer.signal, 10 * answer.strength)
        # Under so large a penalty, Clarabel may do worse than the answer that it was shown.
        best = min(answer.w, stronger.improve(answer.w), key=stronger.objective)
        assert rms(best) <= found + 1e-2 * level
