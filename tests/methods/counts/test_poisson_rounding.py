"""What only the rounding of a transform has made negative counts as zero."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.signal import fftconvolve

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    PeakFitter,
    joint_lasso_path,
)
from sklearn_jointscreen.operators import Convolution

TIMES = np.arange(128.0)
RESPONSE = np.exp(-((TIMES - 40) ** 2) / 8)
DECAYS = np.exp(-TIMES[:, None] / np.geomspace(2, 40, 8))
X = fftconvolve(DECAYS, RESPONSE[:, None], axes=0)[:128]
Y = np.random.default_rng(0).poisson(100 * X[:, 4].clip(0)).astype(float)
ENTRIES = {
    "lasso": lambda X, y: JointScreeningLasso(0.01, loss="poisson").fit(X, y).coef_,
    "smooth": lambda X, y: (
        JointScreeningLasso(1e-4, loss="poisson", smoothness=1, l1_ratio=0).fit(X, y).coef_
    ),
    "cv": lambda X, y: JointScreeningLassoCV(loss="poisson", alphas=3, cv=2).fit(X, y).coef_,
    "path": lambda X, y: joint_lasso_path(X, y, loss="poisson", alphas=[0.01])[1],
    "coder": lambda X, y: JointScreeningCoder(X.T, loss="poisson").transform([y]),
}


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array, sparse.csr_array])
@pytest.mark.parametrize("entry", ENTRIES)
def test_atoms_and_counts_from_an_fft(entry, layout):
    assert -1e-15 < X.min() < 0
    given, y = layout(X), np.where(Y == 0, -1e-14, Y)
    assert_allclose(ENTRIES[entry](given, y), ENTRIES[entry](X.clip(0), Y), atol=1e-3)
    assert_array_equal(sparse.coo_array(given).toarray(), X)
    with pytest.raises(ValueError, match="needs nonnegative atoms"):
        ENTRIES[entry](layout(X - 1e-10), Y)


def test_a_kernel_a_background_and_a_spectrum_from_an_fft():
    kernel = X[:, 0]
    assert kernel.min() < 0
    model = JointScreeningLasso(0.01, loss="poisson")
    expected = model.fit(Convolution(kernel.clip(0), 128), Y, background=kernel.clip(0)).coef_
    assert_allclose(model.fit(Convolution(kernel, 128), Y, background=kernel).coef_, expected)
    fitter = PeakFitter("emg", n_peaks=1, loss="poisson", baseline=None)
    expected = fitter.fit(TIMES, Y).predict(TIMES)
    assert_allclose(
        fitter.fit(TIMES, np.where(Y == 0, -1e-14, Y)).predict(TIMES), expected, 1e-4, 1e-6
    )
