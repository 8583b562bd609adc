"""The layers, the interfaces and the tuning numbers are as docs/contributing.md says."""

import re
from pathlib import Path

import numpy as np
import pytest

from sklearn_jointscreen import _tuning
from sklearn_jointscreen._atoms.compiled import Atoms
from sklearn_jointscreen._atoms.measure import measure
from sklearn_jointscreen._inner.compiled import InnerSolver, WorkingSet
from sklearn_jointscreen._penalty.compiled import ElasticNet, Penalty
from sklearn_jointscreen._penalty.dictionary import weigh
from sklearn_jointscreen._search.compiled import JointTest, Multiplier, Scan, Scanner
from sklearn_jointscreen._solve.compiled import Schedule

PACKAGE = Path(__file__).parents[1] / "sklearn_jointscreen"
SOURCES = {
    path.relative_to(PACKAGE): path.read_text("utf-8")
    for path in PACKAGE.rglob("*")
    if path.suffix in (".py", ".pyx", ".pxi", ".pxd", ".pyi")
}
needs_sources = pytest.mark.skipif(not SOURCES, reason="the tests were copied without the package")
LAYERS = [  # from the top
    *["__main__", "__init__", "plotting", "datasets", "_lasso", "_cv", "_path", "_coder"],
    *["_nnls", "_peak_fitter", "_peaks", "_continuous_lasso", "_continuous", "families"],
    *[
        "_api",
        "operators",
        "_run",
        "_plan",
        "_gram",
        "_solve",
        "safe_regions",
        "fitters",
        "_search",
        "_inner",
    ],
    *["_penalty", "_atoms", "_kernels", "_limits", "_checks", "_tuning"],
]


def imported(source):
    """Return the layers that a source imports; the package's own names are its ``__init__``."""
    names = re.findall(r"^\s*(?:from|c?import) sklearn_jointscreen\.(\w+)", source, re.MULTILINE)
    for listed in re.findall(r"^\s*from sklearn_jointscreen c?import (.*)", source, re.MULTILINE):
        names += [part.split()[0] for part in listed.split(",")]
    return {name if name in LAYERS else "__init__" for name in names}


@needs_sources
def test_each_layer_imports_only_those_below_it():
    assert imported(SOURCES[Path("_plan/assemble.py")]) > {"_solve", "_tuning"}
    for path, source in SOURCES.items():
        own = LAYERS.index(Path(path.parts[0]).stem)
        assert imported(source) <= set(LAYERS[own:]), path
        assert not re.search(r"^\s*from \.", source, re.MULTILINE), path


@needs_sources
def test_every_tuning_number_is_used():
    users = "".join(s for path, s in SOURCES.items() if path.stem not in ("_tuning", "runtime"))
    users += SOURCES[Path("_kernels/runtime.pyx")]
    names = {name for name in vars(_tuning) if name.isupper()} - {"EPSILON_32"}
    assert names <= set(re.findall(r"\w+", users))


def test_an_abstract_method_that_is_not_overridden_is_named():
    atoms = measure(np.eye(2), np.zeros(2), None)[0]
    dictionary = weigh(atoms, None, signed=False)
    scan, ws = Scan(atoms, ElasticNet(dictionary)), WorkingSet(atoms, ElasticNet(dictionary))
    assert not hasattr(atoms, "X")
    for base, arguments, method in [
        (Atoms, atoms.contents(), "dot"),
        (Penalty, [dictionary], "step"),
        (Scanner, [scan], "search"),
        (JointTest, [scan, {}], "bound"),
        (Multiplier, [dictionary], "load"),
        (InnerSolver, [ws], "solve"),
        (Schedule, [], "restart"),
    ]:
        with pytest.raises(TypeError, match=f"Half must override the abstract method {method}"):
            type("Half", (base,), {})(*arguments)


@needs_sources
def test_every_compiled_class_lets_its_parent_set_itself_up():
    """A method that is inherited without its parent's set-up reads through a null pointer."""
    compiled = "\n".join(s for path, s in SOURCES.items() if path.suffix in (".pxi", ".pyx"))
    found = re.findall(r"^cdef class (\w+)(?:\((\w+)\))?:\n((?: .*\n|\n)*)", compiled, re.MULTILINE)
    classes = {name: (parent, body) for name, parent, body in found}

    def owner_of_init(name):
        return (
            name
            if not name or "def __init__" in classes[name][1]
            else owner_of_init(classes[name][0])
        )

    assert len(classes) > 60
    for name, (parent, body) in classes.items():
        if owner_of_init(name) == name and owner_of_init(parent):
            called = re.search(r"(\w+)\.__init__\(self", body)
            assert called and owner_of_init(called[1]) == owner_of_init(parent), name
