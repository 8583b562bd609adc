"""JointScreeningCoder on one machine."""

from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.decomposition import SparseCoder
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._core.search.compiled import IS_FAST
from sklearn_jointscreen.datasets import make_peaks_dictionary


def problem(n_atoms=1200, n_signals=40, n=20):
    X, _ = oracle.coherent(0, n, n_atoms, spread=0.5)
    rng = np.random.default_rng(0)
    return X.T.copy(), rng.standard_normal((n_signals, 8)) @ X.T[:8]


def gaps(D, signals, codes, alpha, *options):
    n = D.shape[1]
    pairs = zip(signals, codes, strict=True)
    return n * np.array([oracle.gap(D.T, x, code, alpha / n, *options) for x, code in pairs])


def assert_counts_are_safe(result, D, signals, alpha, *options):
    """Most atoms are screened, but no more than have room to spare at the independent optimum."""
    l1_ratio, positive, weights = options or (1, True, 1)
    for count, x in zip(result.n_screened, signals, strict=True):
        products = D @ (x - oracle.exact(D.T, x, alpha / len(x), *options) @ D)
        room = alpha * l1_ratio * weights - (products if positive else np.abs(products))
        assert (room > 0.1 * np.linalg.norm(D, axis=1)).sum() // 2 <= count <= (room > 1e-9).sum()


class SizedCoder(JointScreeningCoder):
    """scikit-learn's checks bring data of many widths; this makes a dictionary to match."""

    def fit(self, X, y=None):
        data = X if hasattr(X, "shape") else np.asarray(X)
        width = data.shape[1] if data.ndim == 2 and data.shape[1] else 1
        self._coder = JointScreeningCoder(**self.get_params() | {"dictionary": np.eye(width)})
        self.n_features_in_ = self._coder.fit(X).n_features_in_
        return self

    def transform(self, X):
        coder = getattr(self, "_coder", None) or JointScreeningCoder(np.eye(X.shape[1]))
        return coder.transform(X)


@parametrize_with_checks([SizedCoder(None, screening=s) for s in ("auto", "subspace")])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize("split_sign", [True, False])
@pytest.mark.parametrize("alpha", [None, 3.0])
def test_replaces_sparse_coder(positive, split_sign, alpha):
    D, signals = problem(12, 5)
    options = {
        "transform_algorithm": "lasso_cd",
        "transform_alpha": alpha,
        "positive_code": positive,
        "split_sign": split_sign,
        "transform_max_iter": 10**5,
    }
    ours, theirs = JointScreeningCoder(D, **options), SparseCoder(D, **options)
    codes = ours.transform(signals)
    # Older releases stop their coordinate descent early.
    assert_allclose(
        codes, theirs.transform(signals), atol=1e-5 if oracle.SKLEARN >= (1, 9) else 0.02
    )
    assert_allclose(ours.fit_transform(signals), codes, atol=1e-5)
    signed = codes[:, :12] - codes[:, 12:] if split_sign else codes
    assert_allclose(ours.inverse_transform(codes), signed @ D)
    assert len(ours.get_feature_names_out()) == codes.shape[1]
    compact = ours.set_params(sparse_output=True).transform(signals)
    assert_allclose(compact.toarray(), codes, atol=1e-5)
    assert_allclose(ours.inverse_transform(compact), signed @ D, atol=1e-4)


@pytest.mark.parametrize("screening", ["auto", "none", "standard", "subspace", "dome"])
@pytest.mark.parametrize("n_atoms", [60, 1200])
@pytest.mark.parametrize(("l1_ratio", "positive"), [(1, True), (0.5, False), (0, True)])
def test_each_code_comes_with_its_gap(screening, n_atoms, l1_ratio, positive):
    D, signals = problem(n_atoms, 12)
    weights = np.random.default_rng(0).uniform(0.5, 2, n_atoms)
    coder = JointScreeningCoder(
        D, screening=screening, l1_ratio=l1_ratio, positive_code=positive, penalty_weights=weights
    )
    result = coder.fit().encode(signals)
    true_gaps = gaps(D, signals, result.code, 1, l1_ratio, positive, weights)
    assert_allclose(result.dual_gap, true_gaps, atol=1e-9)
    assert (true_gaps <= 1e-8 * (signals**2).sum(axis=1)).all()
    if screening == "none":
        assert not result.n_screened.any()
    else:
        assert_counts_are_safe(result, D, signals, 1, l1_ratio, positive, weights)


@pytest.mark.parametrize("screening", ["auto", "subspace"])
def test_a_code_does_not_depend_on_its_batch_or_thread(screening):
    D, signals = problem(n_signals=70)
    coder = JointScreeningCoder(D, screening=screening).fit()
    codes = coder.transform(signals)
    assert_allclose(coder.transform(signals[::-1])[::-1], codes, atol=1e-7)
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(
            np.vstack(list(pool.map(coder.transform, signals[:, None]))), codes, atol=1e-7
        )
    assert_allclose(coder.set_params(n_jobs=2).transform(signals), codes, atol=1e-7)


def test_worker_processes_give_the_same_codes():
    D, signals = problem()
    coder = JointScreeningCoder(D, n_jobs=2).fit()
    with joblib.parallel_config(backend="loky"):
        codes = coder.transform(signals)
    assert_allclose(codes, coder.transform(signals), atol=1e-7)


def test_more_signals_than_one_block():
    signals = np.random.default_rng(0).standard_normal((5000, 4))
    codes = JointScreeningCoder(np.eye(4), sparse_output=True, n_jobs=2).transform(signals)
    assert_allclose(codes.toarray(), np.maximum(signals - 1, 0))


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("split_sign", [False, True])
def test_dense_codes_written_block_by_block_equal_the_sparse_ones(n_jobs, split_sign):
    D, signals = problem(n_signals=450)
    coder = JointScreeningCoder(D, positive_code=False, split_sign=split_sign, n_jobs=n_jobs).fit()
    dense = coder.transform(signals)
    assert dense.any(axis=1).all()
    assert_allclose(dense, coder.set_params(sparse_output=True).transform(signals).toarray())


def test_auto_builds_an_index_only_where_it_pays():
    data = make_peaks_dictionary(64, 3000, 8, width_range=(0.02, 0.06), random_state=0)
    signals = np.random.default_rng(0).random((200, 24)) ** 4 @ data.X.T[::1000]
    coder = JointScreeningCoder(data.X.T, transform_alpha=0.05).fit()
    result = coder.encode(signals[:20])
    assert coder.screening_ == "subspace"
    assert gaps(data.X.T, signals[:20], result.code, 0.05).max() < 1e-7
    assert coder.encode(signals[:1]).n_passes[0] < result.n_iter[0] / 2
    model = JointScreeningLasso(0.001)
    shuffled = np.random.default_rng(0).permutation(data.X.T).T  # so that runs do not serve
    assert model.fit(shuffled, signals[0]).labels_ is None
    assert model.fit(data.X, signals.T).labels_ is not None
    noise = np.random.default_rng(0).standard_normal((5000, 64))
    assert JointScreeningCoder(noise).fit().labels_ is None


def test_a_batch_on_a_large_noisy_library_is_certified():
    rng = np.random.default_rng(0)
    D = rng.standard_normal((30_000, 14)) @ rng.standard_normal((14, 48)) + 8
    D += 0.01 * rng.standard_normal(D.shape)
    coder = JointScreeningCoder(D[12:], transform_alpha=5).fit()
    result = coder.encode(D[:12])
    assert coder.screening_ == "subspace"
    assert_allclose(result.dual_gap, gaps(D[12:], D[:12], result.code, 5), atol=1e-9)
    assert (result.dual_gap <= 1e-8 * (D[:12] ** 2).sum(axis=1)).all()
    assert_counts_are_safe(result, D[12:], D[:12], 5)
    assert result.route.packing.part == ("shortened" if IS_FAST else "none")


@pytest.mark.parametrize("mapped", [False, True])
def test_changing_the_array_after_fit_changes_nothing(mapped, tmp_path):
    D, signals = problem()
    writable = D
    if mapped:
        np.save(tmp_path / "D.npy", D)
        D, writable = (np.load(tmp_path / "D.npy", mmap_mode=mode) for mode in ("r", "r+"))
    coder = JointScreeningCoder(D, screening="subspace").fit()
    before = coder.transform(signals)
    writable[:] = writable[::-1].copy()
    assert_array_equal(coder.transform(signals), before)
    assert_allclose(coder.fit().transform(signals), before[:, ::-1], atol=1e-7)


def test_new_parameters_are_honoured_without_a_new_fit():
    D, signals = problem(60)
    coder = JointScreeningCoder(D, screening="dome").fit()
    for change in ({"transform_alpha": 2}, {"positive_code": False}, {"dictionary": D[:30]}):
        coder.set_params(**change)
        fresh = JointScreeningCoder(**coder.get_params())
        assert_allclose(coder.transform(signals), fresh.transform(signals), atol=1e-7)


@pytest.mark.parametrize("change", [{"random_state": 1}, {"working_set": False}])
def test_every_parameter_of_the_plan_outdates_a_fit(change):
    coder = JointScreeningCoder(problem(60)[0]).fit()
    assert coder._is_current()
    assert not coder.set_params(**change)._is_current()


def test_feature_names_outlast_a_new_dictionary():
    D, signals = problem(60)
    frame = pd.DataFrame(signals).add_prefix("band")
    coder = JointScreeningCoder(D).fit(frame).set_params(dictionary=D[:30])
    assert coder.transform(frame).shape[1] == len(coder.get_feature_names_out()) == 30
    with pytest.raises(ValueError, match="feature names should match"):
        coder.transform(frame[frame.columns[::-1]])


def test_float32_and_sparse_inputs():
    D, signals = problem()
    codes = JointScreeningCoder(D).transform(signals)
    single = JointScreeningCoder(D.astype(np.float32)).fit().transform(signals.astype(np.float32))
    assert single.dtype == np.float32
    assert_allclose(single, codes, atol=1e-3)
    coder = JointScreeningCoder(sparse.csr_array(D)).fit()
    assert_allclose(coder.transform(sparse.coo_array(signals)), codes, atol=1e-7)


def test_in_a_pipeline():
    D, signals = problem(30, 100)
    pipeline = make_pipeline(JointScreeningCoder(D, positive_code=False), Ridge())
    assert cross_val_score(pipeline, signals, signals[:, 0]).min() > 0.8


def test_bad_signals_are_named():
    D, signals = problem(30)
    coder = JointScreeningCoder(D).fit()
    with pytest.raises(ValueError, match=r"19 features.* 20 features"):
        coder.transform(signals[:, 1:])
    signals[17, 3] = np.nan
    with pytest.raises(ValueError, match="row 17, contains NaN"):
        coder.transform(signals)
    with pytest.raises(ValueError, match="dictionary contains NaN"):
        JointScreeningCoder(signals).fit()
    with pytest.raises(ValueError, match="transform_algorithm"):
        JointScreeningCoder(D, transform_algorithm="omp").fit()


def test_one_warning_counts_the_signals_that_did_not_converge():
    D, signals = problem()
    signals[:5] = 0
    with pytest.warns(ConvergenceWarning, match="35 of 40 signals") as caught:
        JointScreeningCoder(D, transform_alpha=0.01, transform_max_iter=1, n_jobs=2).transform(
            signals
        )
    assert len(caught) == 1


def test_a_dense_output_that_cannot_fit_is_refused_at_once():
    many = np.ones((3_000_000, 1))
    with pytest.raises(MemoryError, match="sparse_output=True"):
        JointScreeningCoder(many).transform(many)
