"""The atoms, as one extension module."""

from cython cimport final
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isnan, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.stdlib cimport calloc, free, llabs, malloc
from libc.string cimport memcpy, memset

import numpy as np
from scipy.sparse import vstack

from sklearn_jointscreen._core.kernels.blas cimport dgemm, dgemv, dnrm2, dsyrk
from sklearn_jointscreen._core.kernels.coarse cimport FEWEST_ROWS, SHEET, round_column, round_rows
from sklearn_jointscreen._core.kernels.products cimport (
    atom_axpy, atom_axpy_dot, atom_copy, atom_dot, atom_entry, atom_moments, axpy,
    dot, fetch, list_axpy, list_dots,
)
from sklearn_jointscreen._core.kernels.rows cimport (
    row_list_axpy, row_list_copy, row_list_dots, row_moments, row_products, row_fused,
)
from sklearn_jointscreen._core.kernels.runs cimport COORDINATES, LEAF, RANK, column_leaf, row_leaf
from sklearn_jointscreen._core.kernels.runtime cimport (
    TUNING, Job, chosen_kernels, require, tick, use_kernels,
)
from sklearn_jointscreen._core.kernels.scattered cimport (
    Compressed, column_dot, column_dots, column_moments,
)

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.costs import Costs
from sklearn_jointscreen._core.atoms.mapped import empty_beside

use_kernels(chosen_kernels())

include "base.pxi"
include "dense.pxi"
include "uncentred.pxi"
include "sparse.pxi"
include "external.pxi"
include "convolved.pxi"
include "samples.pxi"
include "summaries.pxi"
include "first_pass.pxi"
