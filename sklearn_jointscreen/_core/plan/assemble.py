"""Makes the parts that a route names, and puts them together. It chooses nothing."""

from functools import partial

import numpy as np

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.cells import Cells
from sklearn_jointscreen._core.inner import compiled as inner
from sklearn_jointscreen._core.penalty.compiled import Penalty
from sklearn_jointscreen._core.plan.options import REGIONS
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.planner import (
    first_support,
    index_budget,
    newton_support,
    pool_size,
)
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.search import compiled as search
from sklearn_jointscreen._core.search.build import Index
from sklearn_jointscreen._core.solve import compiled as parts

SOLVERS = {
    "active_set": inner.ActiveSet,
    "coordinate_descent": inner.CoordinateDescent,
    "fista": inner.Fista,
    "simultaneous": inner.Simultaneous,
    "neighbourhoods": inner.Neighbourhoods,
    "spectral": inner.Spectral,
}
JOINT_TESTS = {
    "dome": search.DomeTest,
    "sphere": search.SphereTest,
    "subspace": search.SubspaceScanner,
}
PLAIN_SCANNERS = {
    "flat": search.FlatScanner,
    "sketch": search.SketchScanner,
    "products": search.ProductScanner,
}
WORKING_SETS = {"in_place": inner.WorkingSet, "copied": inner.CopiedSet, "gram": inner.GramSet}
SCREENERS = {"scaled_residual": parts.SafeScreener, "residual": parts.ResidualScreener}


def make_fit(
    plan: Plan,
    task: Task,
    route: Route,
    record: parts.Record,
    shared: search.PackedPass | None = None,
) -> parts.Fit:
    """Return a fit that scans by itself, or in a lane of a ``shared`` pass."""
    options, dictionary = task.options, plan.dictionary
    penalty = plan.penalty()
    scan, ws = search.Scan(dictionary.atoms, penalty), _working_set(plan, route, penalty)
    scanner = (
        make_scanner(plan, route, scan) if shared is None else search.PackedScanner(scan, shared)
    )
    # Without a working set, a round of an iterative solver is one step; a sum needs whole solves.
    whole_solves = options.working_set or dictionary.has_sum
    loop = (inner.InnerLoopWithSum if dictionary.has_sum else inner.InnerLoop)(
        _solver(plan, route, ws),
        inner.ExactFinish(ws, route.finish.part == "gradients_then_qr"),
        options.max_iter,
        options.max_iter if whole_solves else 1,
    )
    patience = tuning.IDLE_ROUNDS if whole_solves else tuning.IDLE_STEPS
    stopping = parts.Stopping(loop, options.tol, options.max_iter, patience)
    points, screener = parts.DualPoints(ws, scan, plan), parts.Screener()
    if route.screening.part != "none":
        region = REGIONS["ryu"] if options.region is None else options.region
        screener = SCREENERS[route.screening.part](scanner, points, region)
    intercept = task.rounded_intercept(dictionary)
    return parts.Fit(
        task.schedule(dictionary),
        _update(plan, task, route, loop, scanner),
        screener,
        parts.Conclusion(stopping, points, task.dtype == np.float32, intercept),
        record,
    )


def index_scanner(scan: search.Scan, index: Index) -> search.Scanner:
    return JOINT_TESTS[index["kind"]](scan, index)


def make_scanner(plan: Plan, route: Route, scan: search.Scan) -> search.Scanner:
    if plan.index is None or route.scanner.part not in JOINT_TESTS:
        return _plain_scanner(plan, route, route.scanner.part, scan)
    indexed = index_scanner(scan, plan.index)
    if route.fallback_scanner.part == "none":
        return indexed
    make_plain = partial(_plain_scanner, plan, route, route.fallback_scanner.part)
    return search.FallbackScanner(indexed, make_plain, index_budget(plan, route))


def _plain_scanner(plan: Plan, route: Route, part: str, scan: search.Scan) -> search.Scanner:
    if part == "packed":
        return search.PackedScanner(scan, search.PackedPass(plan.dictionary, 1, plan.packed(route)))
    if part == "coarse" and plan.coarse is not None:
        return search.CoarseScanner(scan, plan.coarse)
    if part == "cells":
        return search.CellScanner(scan, Cells(plan.dictionary.atoms.contents()[0]))
    return PLAIN_SCANNERS[part](scan)


def _working_set(plan: Plan, route: Route, penalty: Penalty) -> inner.WorkingSet:
    atoms = plan.dictionary.atoms
    if route.working_set.part == "whole_gram":
        live = plan.dictionary.live_atoms()
        return inner.WholeGramSet(atoms, penalty, live, plan.gram, not plan.gram_is_given)
    return WORKING_SETS[route.working_set.part](atoms, penalty)


def _solver(plan: Plan, route: Route, ws: inner.WorkingSet) -> inner.InnerSolver:
    """Chain the route's solvers, from the last to the first, each with its budget."""
    on_gram = route.working_set.part in ("gram", "whole_gram")
    block = inner.BlockStart(ws.terms) if on_gram and route.pivoting.part != "none" else None
    last = SOLVERS[route.last_solver.part]
    chain = last(ws) if block is None else inner.ActiveSet(ws, block=block)
    if route.ridge_solver.part != "none":
        until_then = inner.ActiveSet(ws, newton_support(plan), block)
        chain = inner.HandOver(until_then, inner.ForOneRidge(inner.DualNewton(ws), chain))
    starts_small = route.first_solver.part != "none"
    if route.iterative_solver.part != "none":
        is_blind = not (starts_small or plan.dictionary.atoms.costs.call)
        iterative = _iterative(plan, route, ws, chain)
        chain = inner.WhileCheaper(iterative, chain, is_blind * tuning.FIRST_SWEEPS)
    if starts_small:
        chain = inner.WhileCopied(inner.ActiveSet(ws, first_support(plan), block), chain)
    return chain


def _iterative(
    plan: Plan, route: Route, ws: inner.WorkingSet, exact: inner.InnerSolver
) -> inner.InnerSolver:
    steady, fast = SOLVERS[route.iterative_solver.part], route.fast_solver.part
    if fast == "none":
        return steady(ws)
    if fast != "neighbourhoods":
        return inner.HandOver(SOLVERS[fast](ws), steady(ws))
    race = inner.Race(SOLVERS[fast](ws), steady(ws), exact)
    # The shifts of one kernel are alike, but sparse atoms must first prove to be.
    is_kernel = plan.dictionary.atoms.costs.transform < np.inf
    return race if is_kernel else inner.UntilAlike(steady(ws), race)


def _update(
    plan: Plan, task: Task, route: Route, loop: inner.InnerLoop, scanner: search.Scanner
) -> parts.WorkingSetUpdate:
    if route.update.part == "none":
        return parts.WorkingSetUpdate(loop, scanner)
    if route.update.part == "all_unscreened":
        return parts.AllUnscreened(loop, scanner)
    whole_scans = task.options.screening == "auto" or route.scanner.part == "products"
    return parts.BucketWinners(loop, scanner, pool_size(plan, route), whole_scans)
