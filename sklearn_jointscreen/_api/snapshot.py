"""A coder's private copy of its dictionary."""

import tempfile
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._api.bands import known_bands
from sklearn_jointscreen._api.validation import FLOATS, as_columns, check_matrix
from sklearn_jointscreen._checks import has_masked_entries, masks_to_nan
from sklearn_jointscreen._core.atoms.mapped import detached, is_mapped

BLOCK_ENTRIES = 2**20


def snapshot(dictionary: Any, omit_nan: bool) -> tuple[Any, NDArray[np.bool_]]:
    """Return the atoms as columns that nobody else can change, and which bands those have.

    Even a read-only map changes when another handle writes to its file. So a mapped
    dictionary is copied too, block by block, to a temporary file that has no name.
    """
    mapped = is_mapped(dictionary) and dictionary.ndim == 2 and dictionary.size
    if mapped and not has_masked_entries(dictionary):
        can_lack = omit_nan and dictionary.dtype.kind == "f"
        known = known_bands(dictionary) if can_lack else np.ones(dictionary.shape[1], bool)
        return as_columns(_copy_to_file(dictionary, known).T, "dictionary"), known
    atoms, known = usable_atoms(dictionary, omit_nan)
    if sparse.issparse(atoms):
        return as_columns(atoms.T.copy(), "dictionary"), known
    copy = np.array(atoms, order="C")
    copy.flags.writeable = False
    return as_columns(copy.T, "dictionary"), known


def usable_atoms(dictionary: Any, omit_nan: bool) -> tuple[Any, NDArray[np.bool_]]:
    """Return the atoms as rows, and which bands those have. They are copied only if need be."""
    atoms = check_matrix(masks_to_nan(dictionary) if omit_nan else dictionary, "dictionary")
    known = known_bands(atoms) if omit_nan else np.ones(atoms.shape[1], bool)
    return atoms if known.all() else atoms[:, known], known


def _copy_to_file(atoms: NDArray[Any], known: NDArray[np.bool_]) -> NDArray[Any]:
    dtype = atoms.dtype if atoms.dtype in FLOATS else FLOATS[0]
    step, bands = max(1, BLOCK_ENTRIES // atoms.shape[1]), slice(None) if known.all() else known
    with tempfile.TemporaryFile() as file:
        for start in range(0, len(atoms), step):
            block = check_matrix(atoms[start : start + step, bands], "dictionary")
            file.write(np.ascontiguousarray(block, dtype).data)
        file.flush()
        return detached(np.memmap(file, dtype, "r", shape=(len(atoms), int(known.sum()))))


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
