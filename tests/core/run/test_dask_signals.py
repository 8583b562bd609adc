"""Coding and cross-validation on a real cluster of two worker processes."""

import os
from pathlib import Path

import dask.array as da
import joblib
import numpy as np
import oracle
import pytest
import sklearn
from distributed import get_task_stream
from numpy.testing import assert_allclose
from scipy import sparse
from threadpoolctl import threadpool_info

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLassoCV

D = oracle.coherent(0, 20, 300, spread=0.5)[0].T
SIGNALS = np.random.default_rng(0).random((240, 8)) @ D[:8]
CODES = np.array([oracle.exact(D.T, signal, 1 / 20) for signal in SIGNALS])


@pytest.mark.parametrize("sparse_output", [False, True])
def test_a_dask_array_gives_lazy_codes(client, sparse_output):
    coder = JointScreeningCoder(D, screening="subspace", sparse_output=sparse_output)
    lazy = coder.transform(da.from_array(SIGNALS, chunks=((100, 0, 139, 1), 7)))
    assert (lazy.shape, lazy.chunks[0]) == ((240, 300), (100, 0, 139, 1))
    coder.set_params(transform_alpha=5)  # too late to matter
    codes = lazy.compute()
    assert sparse.issparse(codes) == sparse_output
    assert_allclose(codes.toarray() if sparse_output else codes, CODES, atol=1e-6)


@pytest.mark.skipif(oracle.SKLEARN < (1, 9), reason="needs the sparse_interface setting")
def test_sparse_chunks_have_the_class_that_was_promised(client):
    with sklearn.config_context(sparse_interface="sparray"):
        signals = da.from_array(SIGNALS, chunks=((0, 240), -1))
        lazy = JointScreeningCoder(D, sparse_output=True).transform(signals)
    assert type(lazy._meta) is sparse.csr_array
    assert {type(block.compute()) for block in lazy.blocks} == {sparse.csr_array}


@pytest.mark.usefixtures("two_blas_threads")
def test_blas_gets_its_threads_back_whichever_thread_leaves_last():
    before = threadpool_info()
    lazy = JointScreeningCoder(D).transform(da.from_array(SIGNALS, chunks=(10, -1)))
    for _ in range(5):
        lazy.compute(scheduler="threads", num_workers=2)
        assert threadpool_info() == before


def test_the_coder_reaches_each_worker_once(client, tmp_path):
    class Counted(JointScreeningCoder):
        def transform(self, X):
            if not isinstance(X, da.Array):
                (
                    tmp_path / f"{os.getpid()}-{vars(self).setdefault('copy', os.urandom(8).hex())}"
                ).touch()
            return super().transform(X)

    Counted(D).fit().transform(da.from_array(SIGNALS, chunks=(10, -1))).compute()
    workers = [name.split("-")[0] for name in os.listdir(tmp_path)]
    assert 1 <= len(workers) == len(set(workers))


def test_errors_name_the_row_of_the_whole_array(client):
    signals = SIGNALS.copy()
    signals[133, 0] = np.nan
    coder = JointScreeningCoder(D).fit()
    with pytest.raises(ValueError, match="row 133,"):
        coder.transform(da.from_array(signals, chunks=(50, -1))).compute()
    with pytest.raises(ValueError, match="length 20"):
        coder.transform(da.ones((5, 3)))


def test_batches_and_folds_under_joblibs_backend(client):
    model = JointScreeningLassoCV(alphas=5, screening="dome", n_jobs=2)
    local = model.fit(D.T, SIGNALS[0]).mse_path_
    with joblib.parallel_config(backend="dask"), get_task_stream() as stream:
        assert_allclose(JointScreeningCoder(D, n_jobs=2).fit_transform(SIGNALS), CODES, atol=1e-6)
        assert_allclose(model.fit(D.T, SIGNALS[0]).mse_path_, local)
    assert len(stream.data) >= 4


def test_a_lost_worker_loses_no_code(client, tmp_path):
    marker = Path(tmp_path, "died")

    def die_once(chunk, block_id):
        if block_id[0] == 12 and not marker.exists():
            marker.touch()
            os._exit(1)
        return chunk

    signals = da.from_array(SIGNALS, chunks=(10, -1)).map_blocks(die_once, meta=SIGNALS[:0])
    codes = JointScreeningCoder(D, screening="subspace").fit().transform(signals).compute()
    assert marker.exists()
    assert_allclose(codes, CODES, atol=1e-6)


def test_a_lazy_cube_with_holes_is_unmixed_under_constraints(client):
    cube = SIGNALS.reshape(12, 20, 20).copy()
    cube[3, :, 5] = cube[7, 2] = np.nan
    coder = JointScreeningCoder(D[:30], sum_to=1, l1_ratio=0.5, nan_policy="omit", max_nonzero=3)
    lazy = coder.transform(da.from_array(cube, chunks=(5, 7, 9)))
    assert lazy.shape == (12, 20, 30)
    assert_allclose(lazy.compute(), coder.transform(cube), atol=1e-9)
