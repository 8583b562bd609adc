"""Decides, before X is read, what its first pass should leave for the later ones."""

import numpy as np
from joblib import effective_n_jobs

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.compiled import (
    Atoms,
    CoarseCopy,
    Digest,
    Runs,
    run_distance,
    sample_centre,
)
from sklearn_jointscreen._atoms.measure import Floats


def threads_for(entries: int, n_jobs: int | None) -> int:
    """Return how many threads should share a pass over so many entries."""
    most = entries // tuning.THREAD_ENTRIES
    return min(most, effective_n_jobs(n_jobs)) if most > 1 else 1


def choose_digest(atoms: Atoms, y: Floats, n_steps: int, l1: float | None) -> Digest | None:
    """Return regions if a sample shows that consecutive atoms are alike, or else a coarse copy.

    ``l1`` is the last penalty, if that can be compared with the atoms' products with y.
    """
    (n_samples, n_atoms), size = atoms.shape, 4 if atoms.single else 8
    entries = n_samples * n_atoms
    if n_atoms < tuning.DIGEST_WIDTH * n_samples or entries * size < tuning.RUN_BYTES or l1 == 0:
        return None
    depth = 0.0 if l1 is None else _depth(atoms, y, l1)
    # The bytes that an atom's share of the digest may take.
    room = n_samples * size * tuning.EXTRA_MEMORY - tuning.ATOM_BYTES
    if depth > tuning.RUN_DEPTH or room < min(n_samples, tuning.LEAF_BYTES):
        return None
    centre, spread = sample_centre(atoms)
    length = _longest_run(atoms, tuning.NEAR_RUN * spread)
    if length and tuning.LEAF_BYTES + 64 * n_samples / length <= room:
        return Runs(atoms, length)
    pays = entries >= tuning.COARSE_ENTRIES and n_steps <= tuning.COARSE_STEPS
    pays &= depth <= tuning.COARSE_DEPTH and n_samples <= min(room, tuning.COARSE_SAMPLES)
    return CoarseCopy(atoms, centre) if pays else None


def _depth(atoms: Atoms, y: Floats, l1: float) -> float:
    """Return l1 over the largest product of a sample; near 1, a fit needs no second pass."""
    listed = np.arange(0, atoms.shape[1], atoms.shape[1] // tuning.DEPTH_SAMPLE | 1, dtype=np.intc)
    with np.errstate(all="ignore"):  # the atoms are unchecked
        return float(l1 / np.abs(atoms.rows(listed) @ y).max())


def _longest_run(atoms: Atoms, limit: float) -> int:
    """Return the longest length at which most runs that are tried lie near their bases, or 0."""
    best, n_trials = 0, len(tuning.RUN_PLACES)
    for length in tuning.RUN_LENGTHS:
        misses, tried = 0, min(length, atoms.shape[1])
        for place in tuning.RUN_PLACES:
            misses += not run_distance(atoms, int(place * (atoms.shape[1] - tried)), tried) < limit
            if 2 * misses > n_trials:
                return best
        best = length
    return best
