"""Sizes past which input is refused before any work; docs/limits.md lists them."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

MOST_SAMPLES = 2**31 - 65
MOST_ATOMS = 500_000_000
MOST_ALPHAS = 10_000_000
MOST_GRAM_ATOMS = 65_536
MOST_BASELINE_TERMS = 1000
MOST_EVALUATIONS = 20_000_000  # the atoms of one family that a fit may evaluate
MOST_ENTRIES = 4_000_000_000  # the samples of all evaluated atoms together
MOST_CELL_BYTES = 2_000_000_000
MOST_CELLS = 2_000_000  # the cells of a built-in family, at some 200 bytes each
BYTES_AN_ATOM = 80  # what its norms, bounds and flags take, however sparse it is
CGROUP = Path("/sys/fs/cgroup")


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"{what}: {count:,} is over the limit of {limit:,}.")


def check_shape(n_samples: int, n_atoms: int, name: str) -> None:
    if max(n_samples, n_atoms) < 10**6:  # spare the usual call the cost of the messages
        return
    check_limit(n_samples, MOST_SAMPLES, f"{name} has atoms of too many entries")
    check_limit(n_atoms, MOST_ATOMS, f"{name} has too many atoms (features)")
    check_memory(BYTES_AN_ATOM * n_atoms, f"{name} with {n_atoms:,} atoms", "Drop the empty ones.")


def check_gram_size(n_atoms: int) -> None:
    check_limit(
        n_atoms, MOST_GRAM_ATOMS, "precompute=True asks for a Gram matrix of too many atoms"
    )
    check_memory(8 * n_atoms**2, "The Gram matrix of precompute=True", "Pass precompute=False.")


def check_dense_size(n_rows: int, n_atoms: int, dtype: DTypeLike) -> None:
    needed = n_rows * n_atoms * np.dtype(dtype).itemsize
    check_memory(needed, f"A dense output of {n_rows} x {n_atoms}", "Pass sparse_output=True.")


def check_memory(needed: int, what: str, cure: str) -> None:
    if needed >= 2**28 and needed > (there := memory()):
        raise MemoryError(
            f"{what} needs {needed / 1e9:.1f} GB, and there are {there / 1e9:.1f} GB. {cure}"
        )


def memory() -> int:
    """Return the machine's memory in bytes, or a container's share under cgroup v2 or v1."""
    least = _physical_memory()
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            least = min(least, int((CGROUP / name).read_text()))
    return least


def _physical_memory() -> int:
    if sys.platform != "win32":
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    # A MEMORYSTATUSEX is eight words. The first starts with its size, and the second is the total.
    status = (ctypes.c_uint64 * 8)(64)
    if not ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
        return sys.maxsize  # an allocation that is too large will still fail there
    return int(status[1])
