"""Timing, in this process or in a child that is stopped when it takes too long."""

import ctypes
import multiprocessing
import resource
from collections.abc import Callable
from contextlib import suppress
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from benchmarks.referee import BATCH_TOLERANCE, accept

Row = dict[str, Any]  # of a table


def timed(call: Callable[[], Any], budget: float = 1.0, at_least: int = 3) -> tuple[float, Any]:
    """Return the median time of a call and its result.

    It is repeated for ``budget`` seconds and ``at_least`` times, unless those take over 6 s.
    """
    times: list[float] = []
    while not times or sum(times) < budget or (len(times) < at_least and sum(times) + times[0] < 6):
        result = None  # free it before the clock starts
        start = perf_counter()
        result = call()
        times.append(perf_counter() - start)
    return median(times), result


def in_child(call: Callable[[], Any]) -> tuple[int | None, Any]:
    """Run a call in a forked process; return its exit code and its result, if any."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(call()))
    child.start()
    sender.close()
    try:
        result = receiver.recv()
    except EOFError:
        result = None
    child.join()
    return child.exitcode, result


def resident_growth(call: Callable[[], Any]) -> float:
    """Return the megabytes that a call adds to a forked process, compiled code's too."""

    def measure() -> float:
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        call()
        return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3

    with suppress(AttributeError, OSError):  # or the child would reuse what the parent has freed
        ctypes.CDLL(None).malloc_trim(0)
    return float(in_child(measure)[1])


class Patience(NamedTuple):
    """When to stop a peer: after so many seconds, or at a multiple of the best time so far."""

    seconds: float
    multiple: float

    def limit(self, best: float) -> float:
        return min(self.seconds, max(1.0, float(np.ceil(self.multiple * best))))


class Seconds(float):
    """A number that tables print as a time."""


def in_turns(*calls: Callable[[], Any], turns: int = 9) -> list[Seconds]:
    """Return each call's median time. They take turns, to share any noise."""
    times = [[timed(call, 0.05, 1)[0] for call in calls] for _ in range(turns)]
    return [Seconds(seconds) for seconds in np.median(times, axis=0)]


def race(
    name: str,
    ours: Callable[[], Any],
    peers: dict[str, Callable[[], Any]],
    judge: Callable[[Any], float],
    target: float | None,
    tolerance: float = BATCH_TOLERANCE,
) -> Row:
    """Time all in turns, three times. The fastest peer counts even if the referee rejects it."""
    calls, times, gaps = {"ours": ours} | peers, {}, {}
    for turn in range(3):
        for who, call in calls.items():
            if turn == 0 or times[who][0] < 5:
                seconds, answer = timed(call, 0.3, 1)
                times.setdefault(who, []).append(seconds)
                gaps[who] = gaps[who] if turn else judge(answer)
    accept(gaps["ours"], tolerance)
    medians = {who: Seconds(np.median(seconds)) for who, seconds in times.items()}
    peer = min(peers, key=medians.__getitem__)
    return {
        "workload": name,
        "fastest peer": peer,
        "its time": medians[peer],
        "its gap": gaps[peer],
        "ours": medians["ours"],
        "ratio": medians[peer] / medians["ours"],
        "target": target,
    }
