"""Lazy codes for a Dask array of signals. Dask is imported only when one is given."""

from typing import Any

import numpy as np

from sklearn_jointscreen._api.signals import as_rows
from sklearn_jointscreen._api.validation import check_finite_rows, check_matrix
from sklearn_jointscreen._core.run.parallel import one_blas_thread
from sklearn_jointscreen._core.run.solutions import sparse_class


def map_signals(coder: Any, X: Any) -> Any:
    """Return the codes of X, a chunk for each chunk of its rows.

    The fitted coder is one node of the graph. So each worker receives it once, and the
    scheduler can replace it when a worker is lost.
    """
    import dask
    import dask.array

    if np.isnan(X.shape[-1:] if X.ndim <= 2 else X.shape).any():  # no reshaping can do without
        X = X.copy().compute_chunk_sizes()
    if X.ndim < 2 or X.shape[-1] != coder.n_features_in_:
        raise ValueError(
            f"X has shape {X.shape}, but signals must be rows of length {coder.n_features_in_}."
        )
    if X.ndim > 2:  # slices of the first axis alone are runs of rows
        cube = X.rechunk({0: "auto"} | dict.fromkeys(range(1, X.ndim), -1))
        codes = map_signals(coder, cube.reshape(-1, X.shape[-1]))
        return codes if coder.sparse_output else codes.reshape(*X.shape[:-1], codes.shape[1])
    X = X.rechunk({1: -1}) if X.numblocks[1] > 1 else X
    dtype = np.dtype(np.float32 if X.dtype == np.float32 else np.float64)
    width = len(coder.get_feature_names_out())
    empty = sparse_class("csr")((0, 0), dtype=dtype) if coder.sparse_output else np.empty((0, 0))
    # Unknown chunk sizes leave the rows numbered within their chunks.
    firsts = np.nan_to_num(np.cumsum((0, *X.chunks[0][:-1]))).astype(int)
    return dask.array.map_blocks(
        _transform_chunk,
        X,
        dask.array.from_array(firsts[:, np.newaxis], chunks=1),
        dask.delayed(coder, traverse=False),
        empty.astype(dtype),
        width,
        chunks=(X.chunks[0], (width,)),
        dtype=dtype,
        meta=empty.astype(dtype),
    )


def _transform_chunk(chunk: Any, first_row: Any, coder: Any, meta: Any, width: int) -> Any:
    """Return a chunk's codes in the class of ``meta``: a worker has its own configuration."""
    if chunk.shape[0] == 0:
        return (type(meta) if coder.sparse_output else np.empty)((0, width), dtype=meta.dtype)
    omit_nan = coder.nan_policy == "omit"
    signals = check_matrix(as_rows(chunk, omit_nan)[0])
    check_finite_rows(signals, first_row.item(), omit_nan=omit_nan)
    with one_blas_thread():  # the worker's threads already fill its cores
        codes = coder.transform(signals)
    return type(meta)(codes) if coder.sparse_output else codes
