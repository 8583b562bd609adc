"""The loops of a group fit that NumPy cannot do fast, as one extension module."""

from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemv, dger, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

import numpy as np

from sklearn_jointscreen._core.atoms.compiled cimport Atoms
from sklearn_jointscreen._core.kernels.runtime cimport chosen_kernels, tick, use_kernels

use_kernels(chosen_kernels())

include "sweep.pxi"
include "curvature.pxi"
