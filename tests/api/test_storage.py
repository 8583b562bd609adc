"""Pickles and memory maps."""

import inspect
import pickle
import pickletools
from pathlib import Path

import joblib
import numpy as np
import oracle
import pytest
import qp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse
from sklearn.base import BaseEstimator, clone

import sklearn_jointscreen as package
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._api import stored as _storage
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.mapped import is_mapped
from sklearn_jointscreen._core.search.compiled import IS_FAST

X, y = oracle.coherent(0, 40, 2000)


@pytest.mark.parametrize("screening", ["auto", "subspace", "dome"])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_a_stored_coder_is_served_from_its_file(screening, layout, tmp_path, monkeypatch):
    coder = JointScreeningCoder(layout(X.T), screening=screening).fit()
    codes = coder.transform([y])
    joblib.dump(coder, tmp_path / "coder")
    monkeypatch.setattr(JointScreeningCoder, "_prepare", None)  # no rebuilding from here on
    served = joblib.load(tmp_path / "coder", mmap_mode="r")
    for loaded in (served, pickle.loads(pickle.dumps(served))):
        assert_array_equal(loaded.transform([y]), codes)
        assert abs(loaded.dictionary - coder.dictionary).max() == 0
    if layout is not sparse.csr_array:
        assert is_mapped(served._plan.dictionary.atoms.contents()[0])
        assert (tmp_path / "coder").stat().st_size < 1.6 * X.nbytes  # one copy of the atoms


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
@pytest.mark.parametrize("order", "CF")
def test_a_mapped_dictionary_stays_on_disk(dtype, order, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "PRIVATE_BYTES", 1000)
    D = np.asarray(100 * X.T, dtype, order)
    np.save(tmp_path / "D.npy", D)
    coder = JointScreeningCoder(np.load(tmp_path / "D.npy", mmap_mode="r"), transform_alpha=400)
    codes = coder.fit().transform([y])
    assert is_mapped(coder._plan.dictionary.atoms.contents()[0])
    assert not IS_FAST or is_mapped(coder._plan._packed[False][3])  # that call made them
    assert_allclose(codes[0], oracle.exact(D.T.astype(float), y, 10), atol=1e-8)


def test_a_served_coder_needs_no_temporary_directory(tmp_path, monkeypatch):
    coder = JointScreeningCoder(X.T).fit()
    joblib.dump(coder, tmp_path / "coder")
    monkeypatch.setattr(tuning, "PRIVATE_BYTES", 1000)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    served = joblib.load(tmp_path / "coder", mmap_mode="r")
    assert_array_equal(served.transform([y]), coder.transform([y]))


@pytest.mark.parametrize("model", [JointScreeningLasso(), JointScreeningCoder(np.eye(2))])
def test_a_newer_format_is_refused(model, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_storage, "FORMAT_VERSION", _storage.FORMAT_VERSION + 1)
        stored = pickle.dumps(model)
    with pytest.raises(ValueError, match="Upgrade sklearn_jointscreen"):
        pickle.loads(stored)


def test_a_parameter_that_a_pickle_lacks_gets_its_default():
    state = JointScreeningLasso(0.5, tol=1).__getstate__()
    del state["tol"]
    model = object.__new__(JointScreeningLasso)
    model.__setstate__(state)
    assert model.get_params() == JointScreeningLasso(0.5).get_params()


def test_todays_state_has_the_keys_of_the_stored_sample(monkeypatch):
    def keys(state):
        return {k: keys(v) if isinstance(v, dict) else None for k, v in state.items()}

    seen, read = [], _storage.plan_from_state
    monkeypatch.setattr(
        _storage, "plan_from_state", lambda state: seen.append(state) or read(state)
    )
    path = Path(__file__).parents[1] / f"stored/format_{_storage.FORMAT_VERSION}.pickle"
    stored = pickle.loads(path.read_bytes())
    coders = [stored["gappy"], *stored["coders"], *stored["constrained"]]
    for state, coder in zip(seen, coders, strict=True):
        assert keys(clone(coder).fit().__getstate__()["_plan"]) == keys(state)


@pytest.mark.parametrize("version", range(1, _storage.FORMAT_VERSION + 1))
def test_what_a_release_stored_still_opens(version):
    stored = pickle.loads(
        (Path(__file__).parents[1] / f"stored/format_{version}.pickle").read_bytes()
    )
    X, y = stored["X"], stored["y"]
    for model in stored["regressors"]:
        assert_allclose(model.predict(X), clone(model).fit(X, y).predict(X), atol=1e-6)
        assert model.n_screened_ == model.screening_history_["n_screened"][-1] > 0
        assert model.alpha_ in model.alphas_
        assert model.route_ is None if version < 4 else model.route_.signals.part == "one_by_one"
        assert version > 1 or model.sum_to is model.lower_bounds is model.upper_bounds is None
    assert_array_equal(
        stored["regressors"][0].coef_path_.toarray()[:, -1], stored["regressors"][0].coef_
    )
    for coder in stored["coders"]:
        assert coder._is_current()
        assert_allclose(coder.encode([y]).code[0], oracle.exact(X, y, 1 / len(y)), atol=1e-6)
    if version > 2:
        kept = np.arange(12) != 5
        expected = oracle.exact(X[kept], y[kept], 1 / 11)
        assert_allclose(stored["gappy"].transform([y])[0], expected, atol=1e-6)
    for coder in stored.get("constrained", []):
        assert coder._is_current()
        result = coder.encode([y])
        qp.Problem(X, y, upper=2, total=(6, 6)).check(result.code[0], result.dual_gap[0])


@pytest.mark.parametrize("version", range(2, _storage.FORMAT_VERSION + 1))
def test_a_stored_convolution_still_blurs(version):
    path = Path(__file__).parents[1] / f"stored/operators_{version}.pickle"
    stored = pickle.loads(path.read_bytes())
    blur, model, sources = stored["blur"], stored["model"], stored["sources"]
    image = signal.convolve(sources, stored["kernel"], "same").ravel()
    assert_allclose(blur @ sources.ravel(), image, atol=1e-12)
    assert_allclose(model.predict(blur), clone(model).fit(blur, image).predict(blur), atol=1e-6)
    assert (blur.edges, blur.upsample, blur.origin) == ("dark", (1, 1), (1, 1))
    if version >= 11:
        finer, scene = stored["finer"], np.arange(72.0).reshape(8, 9)
        blocks = signal.convolve(scene, stored["kernel"], "valid").reshape(3, 2, 2, 3)
        assert_allclose(finer @ scene.ravel(), blocks.sum(axis=(1, 3)).ravel())
        assert_allclose(finer.image(scene.ravel()), scene[2:, 2:8])


def test_every_class_that_users_store_is_in_a_sample_of_this_format():
    samples = Path(__file__).parents[1].glob(f"stored/*_{_storage.FORMAT_VERSION}.pickle")
    named = {str(word) for path in samples for _, word, _ in pickletools.genops(path.read_bytes())}
    modules = package, package.families, package.fitters, package.operators, package.safe_regions
    stored = {
        name
        for module in modules
        for name, kind in inspect.getmembers(module, inspect.isclass)
        if name in module.__all__ and not inspect.isabstract(kind)
        if issubclass(kind, BaseEstimator) or module is package.operators
    }
    assert {"Convolution", "ContinuousLasso", "Voigt"} <= stored <= named


@pytest.mark.parametrize("version", range(6, _storage.FORMAT_VERSION + 1))
def test_stored_smooth_models_keep_their_penalty_and_their_curve(version):
    stored = pickle.loads(
        (Path(__file__).parents[1] / f"stored/smooth_{version}.pickle").read_bytes()
    )
    X, y, model = stored["X"], stored["y"], stored["lasso"]
    fresh = clone(model).fit(X, y)
    assert set(model.__getstate__()) == set(fresh.__getstate__())
    assert_allclose(model.criterion_.min(), fresh.criterion_.min(), rtol=1e-2)
    for coder in stored["coders"]:
        assert coder._is_current()
        assert_allclose(coder.transform([y]), clone(coder).transform([y]), atol=1e-8)


@pytest.mark.parametrize("version", range(6, _storage.FORMAT_VERSION + 1))
def test_stored_group_models_keep_their_paths(version):
    stored = pickle.loads(
        (Path(__file__).parents[1] / f"stored/groups_{version}.pickle").read_bytes()
    )
    X, Y = stored["X"], stored["Y"]
    for model, y in (stored["groups"], Y[:, 0]), (stored["tasks"], Y):
        fresh = clone(model).fit(X, y)
        assert set(model.__getstate__()) == set(fresh.__getstate__())
        assert_allclose(model.predict(X), fresh.predict(X), atol=1e-3)
    assert_array_equal(stored["tasks"].coef_path_[1].toarray()[:, -1], stored["tasks"].coef_[1])
    path = clone(stored["groups"]).fit(X, Y[:, 0]).coef_path_
    assert_allclose(stored["groups"].coef_path_.toarray(), path.toarray(), atol=1e-3)
    if version > 9:
        for model, y in (stored["chosen"], Y), (stored["cv"], Y[:, 0]):
            assert_allclose(model.predict(X), clone(model).fit(X, y).predict(X), atol=1e-2)
        coder = stored["coder"]
        assert coder._is_current()
        assert_allclose(coder.transform(Y.T), clone(coder).transform(Y.T), atol=1e-6)


def test_a_route_that_was_pickled_under_its_former_module_still_opens():
    route = JointScreeningLasso().fit(X, y).route_
    former = pickle.dumps(route, 0).replace(b"._core.plan.", b"._plan.")
    assert b"sklearn_jointscreen._plan.route" in former and pickle.loads(former) == route


@pytest.mark.parametrize("version", range(5, _storage.FORMAT_VERSION + 1))
def test_stored_models_of_counts_keep_their_loss(version):
    stored = pickle.loads(
        (Path(__file__).parents[1] / f"stored/counts_{version}.pickle").read_bytes()
    )
    y = stored["y"]
    for name, X in ("lasso", stored["X"]), ("cv", stored["X"]), ("peaks", stored["x"]):
        model, fresh = stored[name], clone(stored[name]).fit(X, y)
        assert model.loss == "poisson" and set(model.__getstate__()) == set(fresh.__getstate__())
        assert_allclose(model.predict(X), fresh.predict(X), rtol=1e-2)
    if version > 6:
        with pytest.warns(UserWarning, match="fitted with a background"):
            stored["on a background"].score(stored["X"], y)
    coder = stored["coder"]
    assert coder.route_.last_solver.part == "newton_on_hessian"
    assert_allclose(coder.transform([y]), clone(coder).transform([y]), atol=1e-4)
