"""A coder's private copy of its dictionary, and the plain form in which it is stored."""

import tempfile
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._driver.plan import Plan
from sklearn_jointscreen._problem.dictionary import Dictionary
from sklearn_jointscreen._problem.mapped import detached, is_mapped
from sklearn_jointscreen._validation import FLOATS, as_columns, check_matrix

BLOCK_ENTRIES = 2**20


def snapshot(dictionary: Any) -> Any:
    """Return the atoms as columns that nobody else can change.

    Even a read-only map changes when another handle writes to its file. So a mapped
    dictionary is copied too, block by block, to a temporary file that has no name.
    """
    if is_mapped(dictionary) and dictionary.ndim == 2 and dictionary.size:
        return as_columns(_copy_to_file(dictionary).T, "dictionary")
    atoms = check_matrix(dictionary, "dictionary")
    if sparse.issparse(atoms):
        return as_columns(atoms.T.copy(), "dictionary")
    copy = np.array(atoms, order="C")
    copy.flags.writeable = False
    return as_columns(copy.T, "dictionary")


def _copy_to_file(atoms: NDArray[Any]) -> NDArray[Any]:
    dtype = atoms.dtype if atoms.dtype in FLOATS else FLOATS[0]
    step = max(1, BLOCK_ENTRIES // atoms.shape[1])
    with tempfile.TemporaryFile() as file:
        for start in range(0, len(atoms), step):
            block = check_matrix(atoms[start : start + step], "dictionary")
            file.write(np.ascontiguousarray(block, dtype).data)
        file.flush()
        return detached(np.memmap(file, dtype, "r", shape=atoms.shape))


def plan_to_state(plan: Plan) -> dict[str, Any]:
    """Return a plan as dicts and arrays, with its atoms as rows under "atoms"."""
    state = {field.name: getattr(plan, field.name) for field in fields(plan)}
    state["dictionary"] = dict(vars(plan.dictionary))
    state["atoms"] = state["dictionary"].pop("X").T
    return state


def plan_from_state(state: dict[str, Any]) -> Plan:
    """Undo ``plan_to_state``, without reading the arrays."""
    state = _detach_all(state)
    columns = state.pop("atoms").T
    if sparse.issparse(columns):
        vars(columns).update(_detach_all(vars(columns)))
    else:
        columns = as_columns(np.asarray(columns))
    return Plan(Dictionary(X=columns, **state.pop("dictionary")), **state)


def _detach_all(state: dict[str, Any]) -> dict[str, Any]:
    return {k: _detach_all(v) if isinstance(v, dict) else detached(v) for k, v in state.items()}


def same_atoms(dictionary: Any, atoms: Any) -> bool:
    """Say whether the user's array still equals the snapshot, reading it in blocks."""
    if not (isinstance(dictionary, np.ndarray) and isinstance(atoms, np.ndarray)):
        return False
    if dictionary.shape != atoms.shape or dictionary.dtype != atoms.dtype:
        return False
    step = max(1, BLOCK_ENTRIES // atoms.shape[1])
    return all(
        np.array_equal(dictionary[start : start + step], atoms[start : start + step])
        for start in range(0, len(atoms), step)
    )
