"""Checks of what the Poisson loss needs: nonnegative data, and options that it can serve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointscreen._api.validation import require_values
from sklearn_jointscreen._atoms.blur import Blur
from sklearn_jointscreen._atoms.source import Source
from sklearn_jointscreen._checks import check_choice, check_nonnegative, real_array
from sklearn_jointscreen._plan.options import Options

LOSSES = "squared_error", "poisson"
#: The values that some parameters must have. An entry point may lack any of them.
ALLOWED = {
    "positive": (True,),
    "positive_code": (True,),
    "lower_bounds": (None,),
    "upper_bounds": (None,),
    "sum_to": (None,),
    "noise_level": (None,),
    "precompute": (False, "auto"),
    "safe_region": ("auto",),
    "solver": ("auto",),
    "working_set": (True,),
}


def is_poisson(loss: Any, background: Any = None) -> bool:
    """Check the loss, and refuse a background that it would ignore."""
    if check_choice("loss", loss, LOSSES) != "poisson" and background is not None:
        raise ValueError("background needs loss='poisson'. For least squares, subtract it first.")
    return bool(loss == "poisson")


def options_for_counts(params: Mapping[str, Any], options: Options) -> Options:
    """Refuse what does not work with this loss; return options that prepare no Gram matrix."""
    require_values(params, ALLOWED, "loss='poisson'")
    return replace(options, forced={**options.forced, "gram_matrix": "none"})


def refuse_option(name: str, cure: str) -> None:
    raise ValueError(f"{name} does not work with loss='poisson'. {cure}")


def check_atoms(X: Any, name: str) -> None:
    """Refuse atoms that could make a mean negative. X has a column for each."""
    if isinstance(X, Source) and not isinstance(X, Blur):
        raise ValueError(
            f"loss='poisson' needs the entries of {name}, to know that none is negative. Pass an "
            "array, a sparse matrix or a Convolution."
        )
    if isinstance(X, Blur):
        if X.kernel.min() < 0:
            raise ValueError("loss='poisson' needs nonnegative atoms, but the kernel is negative.")
    elif (X.data if sparse.issparse(X) else X).min(initial=0) < 0:
        sample, atom = (int(places[0]) for places in (X < 0).nonzero())
        raise ValueError(
            f"Negative values in data: loss='poisson' needs nonnegative atoms, but atom {atom} of "
            f"{name} has {X[sample, atom]:g} at entry {sample}."
        )


def check_counts(rows: Any, weights: Any, name: str) -> None:
    """Refuse a negative count that has a weight. Each signal is a row, and may hold NaN."""
    values = rows.data if sparse.issparse(rows) else rows
    if not np.fmin.reduce(values, None, initial=0) < 0:
        return
    signals, samples = (rows < 0).nonzero()
    counted = np.ones(len(signals), bool) if weights is None else weights[signals, samples] > 0
    if counted.any():
        signal, sample = signals[counted][0], samples[counted][0]
        where = f"entry {sample}" + f" of signal {signal}" * (rows.shape[0] > 1)
        raise ValueError(
            f"Negative values in data: loss='poisson' needs counts, but {name} has "
            f"{rows[signal, sample]:g} at {where}. If a background was subtracted, pass the raw "
            "counts and background=."
        )


def background_values(background: Any) -> Any:
    """Return a background as an array of finite, nonnegative numbers."""
    return check_nonnegative("background", real_array("background", background), 1e150)
