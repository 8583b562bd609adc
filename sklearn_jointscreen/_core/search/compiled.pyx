"""The scanners, as one extension module."""

from cython cimport final
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._core.atoms.compiled cimport TILE
from sklearn_jointscreen._core.kernels.blas cimport dgemm
from sklearn_jointscreen._core.kernels.bounds cimport (
    bucket_maxima, combine16, count_above, flag_below, list_above, make_absolute, subspace_bounds,
    subspace_distances, to_cosines,
)
from sklearn_jointscreen._core.kernels.coarse cimport SHEET, sheet_bounds
from sklearn_jointscreen._core.kernels.products cimport axpy, dot, fetch
from sklearn_jointscreen._core.kernels.runs cimport COORDINATES, LEAF, close_leaf
from sklearn_jointscreen._core.kernels.runtime cimport (
    TUNING, Job, chosen_kernels, grown, note_use, require, tick, use_kernels,
)

use_kernels(chosen_kernels())

include "status.pxi"
include "result.pxi"
include "scan.pxi"
include "flat.pxi"
include "sketch.pxi"
include "coarse.pxi"
include "products.pxi"
include "cells.pxi"
include "packed.pxi"
include "dome_sphere.pxi"
include "subspaces.pxi"
include "runs.pxi"
include "fallback.pxi"
