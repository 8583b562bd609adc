"""A fast, certified nonnegative LASSO for scikit-learn, with joint screening."""

from sklearn_jointscreen import datasets, families, fitters, operators, plotting, safe_regions
from sklearn_jointscreen._coder import JointScreeningCoder
from sklearn_jointscreen._continuous_lasso import ContinuousLasso
from sklearn_jointscreen._cv import JointScreeningLassoCV
from sklearn_jointscreen._group_lasso import JointScreeningGroupLasso, JointScreeningMultiTaskLasso
from sklearn_jointscreen._lasso import JointScreeningLasso
from sklearn_jointscreen._nnls import nnls
from sklearn_jointscreen._path import joint_lasso_path
from sklearn_jointscreen._peak_fitter import PeakFitter
from sklearn_jointscreen._peak_names import Peak, Tied

__version__ = "0.1.0"

__all__ = [
    "ContinuousLasso",
    "JointScreeningCoder",
    "JointScreeningGroupLasso",
    "JointScreeningLasso",
    "JointScreeningLassoCV",
    "JointScreeningMultiTaskLasso",
    "Peak",
    "PeakFitter",
    "Tied",
    "datasets",
    "families",
    "fitters",
    "joint_lasso_path",
    "nnls",
    "operators",
    "plotting",
    "safe_regions",
]
