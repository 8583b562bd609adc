"""The parts that a fit may be made of, and the route that names those which it has."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Choice(NamedTuple):
    """A part, and why it was chosen."""

    part: str
    reason: str


class Route(NamedTuple):
    """How a call was solved. It has a ``Choice`` for each role, and prints as a table.

    A role that nothing fills has the part "none". The roles from ``scanner`` on are those of the
    general loop, which also takes the signals that a solver on a Gram matrix cannot certify.
    """

    summary: Choice
    gram_matrix: Choice
    regions: Choice
    signals: Choice
    pivoting: Choice
    scanner: Choice
    fallback_scanner: Choice
    packing: Choice
    screening: Choice
    working_set: Choice
    update: Choice
    first_solver: Choice
    fast_solver: Choice
    iterative_solver: Choice
    ridge_solver: Choice
    last_solver: Choice
    finish: Choice
    smoothing: Choice = Choice("none", "")

    def __str__(self) -> str:
        rows = [(role, *choice) for role, choice in self._asdict().items() if choice.part != "none"]
        return "\n".join(f"{role:<18}{part:<21}{reason}" for role, part, reason in rows)


#: For each role, the parts that can fill it, each with the reason for which "auto" chooses it.
PARTS: dict[str, dict[str, str]] = {
    "summary": {
        "runs": "consecutive atoms are alike",
        "coarse_copy": "X is large, and a few scans are ahead",
    },
    "gram_matrix": {
        "given": "precompute is a matrix",
        "whole": "it costs less than the passes that it spares",
        "sparse": "enough signals share the sparse atoms",
        "working_set": "atoms are long, so steps are cheaper on their products",
        "orthogonal": "none is made: the atoms are long and nearly orthogonal",
    },
    "regions": {
        "runs": "the first pass has measured them",
        "clusters": "many scans are ahead, and atoms have close neighbours",
    },
    "signals": {
        "gram_active_set": "the dictionary is small",
        "gram_descent": "sparse atoms have large supports",
        "newton_in_lanes": "the loss is Poisson's, and many signals share a few atoms",
        "groups_on_gram": "many signals with groups share a small dictionary",
        "shared_scans": "one pass can serve many signals",
        "one_by_one": "sharing would gain nothing",
    },
    "pivoting": {
        "block_pivoting": "the atoms are few and independent",
        "block_start": "the support may have nearly all the atoms",
    },
    "scanner": {
        "subspace": "joint tests spare most of a scan",
        "dome": "joint tests spare most of a scan",
        "sphere": "joint tests spare most of a scan",
        "cells": "one joint test covers the atoms within a pixel",
        "products": "all products come at once",
        "packed": "many signals repay a 16-bit copy",
        "coarse": "there is a one-byte copy",
        "sketch": "earlier scans can bound the later ones",
        "flat": "no bound would cost less than a pass",
    },
    "packing": {"shortened": "the atoms lie near a subspace of half their length"},
    "screening": {
        "scaled_residual": "the atoms that are proven zero are wanted",
        "scaled_ratios": "the atoms that are proven zero are wanted, and the loss is Poisson's",
        "residual": "the atoms that are proven zero are wanted, under constraints",
    },
    "working_set": {
        "whole_gram": "there is a Gram matrix of all atoms",
        "gram": "it keeps the Gram matrix of its own atoms",
        "copied": "atoms are slow to read where they are",
        "in_place": "atoms are fast to read where they are",
    },
    "update": {
        "all_unscreened": "working_set is False",
        "bucket_winners": "few atoms will be nonzero",
    },
    "first_solver": {"active_set": "it is exact, and fast while the support is small"},
    "fast_solver": {
        "simultaneous": "a step reads X once, and a few steps will do",
        "neighbourhoods": "each atom overlaps few others",
        "spectral": "products are dear, and it needs the fewest",
    },
    "iterative_solver": {
        "coordinate_descent": "it is the cheapest for a large support",
        "fista": "it needs only whole products",
    },
    "ridge_solver": {"dual_newton": "under a ridge the support may outgrow the samples"},
    "last_solver": {
        "active_set": "it ends exactly, however coherent the atoms",
        "coordinate_descent": "it is the only solver",
        "fista": "it is the only solver",
        "newton_on_hessian": "the loss is Poisson's, and most supports are small",
        "newton_by_least_squares": "the loss is Poisson's, and the support is large",
    },
    "finish": {
        "gradients_then_qr": "it runs only if y - Xw cannot certify",
        "qr": "it runs only if y - Xw cannot certify",
    },
    "smoothing": {
        "dense_hessian": "the atoms are few enough to factor, with the rows of L under them",
        "projected_newton": "the atoms are many, so each step is found from products",
    },
    # These two are no roles of a route, but their parts can be forced too.
    "group_solver": {
        "block_descent": "the groups are unlike, or too many to factor",
        "newton_on_scales": "the groups are alike",
    },
    "nnls": {
        "ready_gram": "the problem is small, and no wider than tall",
        "ready_qr": "the problem is small",
    },
}
PARTS["fallback_scanner"] = PARTS["scanner"]
NONE = Choice("none", "")
CHOICES = {
    role: {part: Choice(part, reason) for part, reason in parts.items()} | {"none": NONE}
    for role, parts in PARTS.items()
}

#: The parts that could fill a role, in order of preference, each with whether it would pay.
Candidates = Iterable[tuple[str, bool]]
Forced = Mapping[str, str]

_forced: ContextVar[Forced | None] = ContextVar("forced", default=None)


def forced_parts() -> Forced:
    return _forced.get() or {}


@contextmanager
def forcing(**parts: str) -> Iterator[None]:
    """Make the calls of this thread fill some roles with the given parts, wherever those can work.

    Tests and benchmarks use this, as in ``with forcing(scanner="flat", fast_solver="none")``.
    """
    for role, part in parts.items():
        if part not in CHOICES.get(role, ()):
            raise ValueError(f"There is no part {part!r} for the role {role!r}.")
    token = _forced.set({**forced_parts(), **parts})
    try:
        yield
    finally:
        _forced.reset(token)


def choose(role: str, forced: Forced, candidates: Candidates) -> Choice:
    """Return the first candidate that pays, or else none; but one that is forced goes first.

    A role can be forced to be empty only if "none" is among its candidates.
    """
    if role in forced:
        candidates = list(candidates)
        if any(part == forced[role] for part, _ in candidates):
            return Choice(forced[role], "it was forced")
    for part, pays in candidates:
        if pays:
            return CHOICES[role][part]
    return NONE


def asked(part: str) -> Choice:
    return Choice(part, "an option asks for it")
