"""Recognises an X that is not an array in memory, and the options that it rules out."""

from typing import Any

import numpy as np

from sklearn_jointscreen._api.entry import Setup
from sklearn_jointscreen._api.validation import is_operator
from sklearn_jointscreen._containers import is_dask_array
from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.atoms.operator import Operator
from sklearn_jointscreen._core.atoms.shards import Shards
from sklearn_jointscreen._core.atoms.source import Source
from sklearn_jointscreen._core.search.build import KINDS
from sklearn_jointscreen._limits import check_memory, check_shape
from sklearn_jointscreen._warnings import warn_user
from sklearn_jointscreen.operators import Convolution


def as_source(X: Any) -> Source | None:
    """Return what stands for an operator or a Dask array, and None for any other X."""
    if type(X) is Convolution:  # a subclass may have other products
        return X._blur
    lazy = is_dask_array(X)
    if not (lazy or is_operator(X)):
        return None
    if lazy and np.isnan(X.shape).any():
        X = X.copy().compute_chunk_sizes()
    if len(X.shape) != 2 or min(X.shape) < 1:
        raise ValueError(f"X must have two dimensions, with samples and features; got {X.shape}.")
    kind = np.dtype(getattr(X, "dtype", None)).kind
    if kind == "c" or (lazy and kind not in "fiubO"):
        raise ValueError(f"X must hold real numbers, but its type is {X.dtype}.")
    check_shape(int(X.shape[0]), int(X.shape[1]), "X")
    return Shards(X) if lazy else Operator(X)


def source_for(X: Any, setup: Setup) -> Source | None:
    """Return X as a source for a fit; None for an array, or a Dask array that must be fetched."""
    source = as_source(X)
    if source is None:
        return None
    options, max_nonzero = setup.options, setup.selection.max_nonzero
    no_columns, no_norms = not isinstance(source, Blur), isinstance(source, Operator)
    needs = {
        "precompute": setup.arguments.precompute is not False,
        f"screening={options.screening!r}, which test_vectors or n_regions may imply,": (
            options.screening in KINDS
        ),
        "solver='coordinate_descent'": no_columns and options.solver == "coordinate_descent",
        "max_nonzero": no_columns and max_nonzero is not None,
        "screening='standard'": no_norms and options.screening == "standard",
        "safe_region": no_norms and options.region is not None and options.screening != "none",
    }
    option = next((name for name, needed in needs.items() if needed), None)
    if option is None:
        return source
    if not isinstance(source, Shards):
        raise ValueError(
            f"{option} needs the entries of X, which is an operator. Leave that option at its "
            "default, or pass X as a matrix."
        )
    size = source.shape[0] * source.shape[1] * source.dtype.itemsize
    check_memory(size, f"{option} needs the entries of X in one place. That", "Leave it out.")
    warn_user(f"{option} needs the entries of X, so the whole Dask array comes to this process.")
    return None
