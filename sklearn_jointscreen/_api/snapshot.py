"""A coder's private copy of its dictionary."""

import tempfile
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._api.validation import FLOATS, as_columns, check_matrix
from sklearn_jointscreen._atoms.mapped import detached, is_mapped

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
