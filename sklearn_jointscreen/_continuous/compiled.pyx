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

from sklearn_jointscreen._core import tuning as core_tuning
from sklearn_jointscreen._continuous import tuning

from sklearn_jointscreen._core.kernels.products cimport axpy, dot
from sklearn_jointscreen._core.kernels.profiles cimport (
    CENTRES_TOGETHER, SHORT_EXPONENTIAL_ERROR, TURN, decay_values, faddeeva, gaussian_sums,
    gaussian_values, lorentzian_values, peak_rows, pseudo_voigt_bends, pseudo_voigt_slopes,
    pseudo_voigt_values, spot_rows, voigt_rows, wave_values,
)
from sklearn_jointscreen._core.kernels.runtime cimport chosen_kernels, require, tick, use_kernels
from sklearn_jointscreen._core.kernels.tensors cimport (
    ACROSS, PROXIES, ROWS_TOGETHER, add_dots, add_outer, along_axis, atom_sums, gather_on_nodes,
    solve_side_by_side, spread_from_nodes, sum_along_row,
)

ctypedef struct Tuning:  # the numbers of those two modules that compiled code reads here
    double RELEVANT_SHARE, IN_BASELINE, NO_WAVE, MAXIMUM_SHARE, MAXIMUM_WORK, ERROR_SHARE
    double DIFFERENCE, WIDE_ATOM, NEAR_BASELINE, LOST_DIFFERENCE, EVEN_SIZES, RESOLVED, NORM_MARGIN
    double GAUSS_CORE, LORENTZ_CORE, WAVE_CORE, CORE_HEIGHT, LORENTZ_WINDOW, FIRST_DAMPING
    double LEAST_DAMPING, DAMPING_FACTOR, MERGED, IDLE_CHANGE, LONGEST_NEIGHBOUR, STRETCH_MARGIN
    double ROUGH_SHARE, LOCAL_VIOLATION, SURVEY_SHARE, HIDDEN_SHARE, LIKE_LENGTH, PROMISE
    double CLEARLY_WORTH, SPLIT_ANGLE, WIDE_SPLIT, SEEN, ASYMMETRY_PRICE, ASYMMETRY_ERROR
    double ASYMMETRY_GAIN, ENTRY_OVERLAP
    int FEW_SAMPLES, BOUND_PASSES, SMALL_GROUP, LARGEST_EXCHANGE, TRIAL_STEPS

cdef Tuning TUNING


def load_tuning():
    """Copy the numbers that compiled code reads. Whoever changes one at run time calls this."""
    global TUNING
    TUNING = vars(core_tuning) | vars(tuning)


load_tuning()

use_kernels(chosen_kernels())

include "buffers.pxi"
include "bernstein.pxi"
include "interpolant.pxi"
include "basis.pxi"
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
