"""The scans and the search of continuous dictionaries, as one extension module."""

from cython cimport final
from libc.float cimport DBL_EPSILON
from libc.math cimport (
    INFINITY, atan2, copysign, cos, erfc, exp, expm1, fabs, hypot, log, log2, remainder, sin, sqrt,
)
from libc.stdlib cimport free, malloc, qsort, realloc
from libc.string cimport memcpy, memset
from scipy.special.cython_special cimport erfcx, voigt_profile

import numpy as np

from sklearn_jointscreen._kernels.products cimport axpy, dot
from sklearn_jointscreen._kernels.profiles cimport (
    TURN, decay_values, faddeeva, gaussian_values, lorentzian_values, peak_rows,
    pseudo_voigt_bends, pseudo_voigt_slopes, pseudo_voigt_values, spot_rows, voigt_rows,
    wave_values,
)
from sklearn_jointscreen._kernels.runtime cimport TUNING, require, tick
from sklearn_jointscreen._kernels.tensors cimport (
    ACROSS, PROXIES, add_outer, along_axis, atom_sums, gather_on_nodes, spread_from_nodes,
    sum_along_row,
)

include "buffers.pxi"
include "bernstein.pxi"
include "interpolant.pxi"
include "panels.pxi"
include "profiles.pxi"
include "shapes.pxi"
include "scores.pxi"
include "zoom.pxi"
include "envelope.pxi"
include "residual.pxi"
include "tangents.pxi"
include "newton.pxi"
include "local.pxi"
include "moves.pxi"
include "peak_moves.pxi"
