"""The layers, the interfaces and the tuning numbers are as docs/contributing.md says."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._core.inner.compiled import InnerSolver, WorkingSet
from sklearn_jointscreen._core.penalty.compiled import ElasticNet, Penalty
from sklearn_jointscreen._core.penalty.dictionary import weigh
from sklearn_jointscreen._core.plan.route import PARTS
from sklearn_jointscreen._core.search.compiled import JointTest, Scan, Scanner
from sklearn_jointscreen._core.solve.compiled import Schedule

PACKAGE = Path(__file__).parents[1] / "sklearn_jointscreen"
SOURCES = {
    path.relative_to(PACKAGE): path.read_text("utf-8")
    for path in PACKAGE.rglob("*")
    if path.suffix in (".py", ".pyx", ".pxi", ".pxd", ".pyi")
}
needs_sources = pytest.mark.skipif(not SOURCES, reason="the tests were copied without the package")
#: From the top. A folder that is listed after some of its own modules stands for the rest of them.
LAYERS = """
    __main__ __init__ plotting datasets _lasso _cv _path _coder _group_lasso _nnls _peak_fitter
    _continuous.peaks _peak_names _continuous_lasso _continuous families _api operators
    _methods.selection _methods.groups _methods.smooth _methods.counts _methods
    _core.regression _core.run _core.plan _core.gram _core.solve safe_regions fitters _core.search
    _core.inner _core.penalty _core.atoms _core.kernels _limits _checks _containers _warnings _core
    _types
""".split()  # noqa: SIM905
TUNINGS = {path: source for path, source in SOURCES.items() if path.name == "tuning.py"}


def layer_of(module):
    """Return the layer of a dotted name within the package; its own names are its ``__init__``."""
    return next((layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")), "__init__")


def own_layer(path):
    return layer_of(".".join(path.with_suffix("").parts))


def imported(source):
    """Return the layers that a source imports."""
    lines = re.findall(r"(?m)^\s*from sklearn_jointscreen\.?(\S*) c?import (\([^)]*|.*)", source)
    return {
        layer_of(f"{module}.{part.split()[0]}".strip("."))
        for module, listed in lines
        for part in listed.strip("(").split(",")
        if part.strip()
    }


@needs_sources
def test_each_layer_imports_only_those_below_it():
    assert imported(SOURCES[Path("_core/plan/assemble.py")]) > {"_core.solve", "_core"}
    for path, source in SOURCES.items():
        assert imported(source) <= set(LAYERS[LAYERS.index(own_layer(path)) :]), path
        assert not re.search(r"^\s*from \.", source, re.MULTILINE), path


@needs_sources
@pytest.mark.parametrize("home", TUNINGS, ids=str)
def test_every_tuning_number_has_a_sentence_and_is_used(home):
    users = "".join(source for path, source in SOURCES.items() if path not in TUNINGS)
    users = re.sub(r"struct Tuning:.*\n(    .*\n)+", "", users)
    numbers = re.findall(r"(?m)^(.*)\n([A-Z][A-Z_0-9]*) = ", TUNINGS[home])
    assert numbers and {name for _, name in numbers} <= set(re.findall(r"\w+", users))
    for comment, name in numbers:
        assert re.fullmatch(r"# .*\.", comment), name


@needs_sources
def test_no_two_classes_have_one_name():
    code = "\n".join(s for path, s in SOURCES.items() if path.suffix in (".py", ".pyx", ".pxi"))
    counts = Counter(re.findall(r"(?m)^(?:cdef )?class (\w+)", code))
    assert len(counts) > 200 and [name for name in counts if counts[name] > 1] == []


def users_of(pattern):
    """Return the layers of the core whose code has a pattern. Comments may say what they like."""
    prose = r'"""[\s\S]*?"""|#.*|".*"'
    found = (path for path, s in SOURCES.items() if re.search(pattern, re.sub(prose, "", s)))
    return {path.parts[1] for path in found if path.parts[0] == "_core" and len(path.parts) > 2}


@needs_sources
@pytest.mark.parametrize(
    ("pattern", "owner"),
    [
        (r"\b(lower|upper|Bounded|constraints)\b", "penalty"),
        (r"\b(SummedAtoms|sum_row\b(?! import)|given_low|given_high)", "penalty"),
        (r"\b(strided|(Dense|Column|Row|Sparse|Convolved|External)Atoms)\b", "atoms"),
        (r"\b(choose|Route)\(", "plan"),
    ],
    ids=["bounds", "the sum", "kinds of atoms", "routes"],
)
def test_one_layer_knows_of(pattern, owner):
    assert users_of(pattern) == {owner}


@needs_sources
def test_a_compiled_part_writes_no_state_but_its_own():
    structs = "point|lanes|last|query|found"  # these members are C structs, and no parts
    target = rf"self\.(?!(?:{structs})\.)\w+\.\w+[\w.]*(?:\[[^=\n]*\])?"
    writes = re.compile(rf"^\s*(?:[\w.\[\]]+, )*{target}(?:, [\w.\[\]]+)* [-+*|&]?= ", re.MULTILINE)
    assert writes.search("    self.size, self.ws.w[slot] = 0, 1")
    for path, source in SOURCES.items():
        if path.parts[0] == "_core" and path.suffix in (".pxi", ".pxd"):
            assert not writes.findall(source), path


@needs_sources
def test_the_table_of_parts_has_every_solver_scanner_and_working_set():
    page = (PACKAGE.parent / "docs/contributing.md").read_text("utf-8")
    table = page.split("<!-- parts -->")[1].split("<!-- end -->")[0]
    listed = set(re.findall(r"`(\w+)`", table))
    choices = PARTS.keys() - {"screening", "update"}  # options and constraints decide these two
    assert {part for role in choices for part in PARTS[role]} <= listed


def test_an_abstract_method_that_is_not_overridden_is_named():
    atoms = measure(np.eye(2), np.zeros(2), None)[0]
    dictionary = weigh(atoms, None, signed=False)
    scan, ws = Scan(atoms, ElasticNet(dictionary)), WorkingSet(atoms, ElasticNet(dictionary))
    assert not hasattr(atoms, "X")
    for base, arguments, method in [
        (Atoms, atoms.contents(), "dot"),
        (Penalty, [dictionary], "violators"),
        (Scanner, [scan], "search"),
        (JointTest, [scan, {}], "bound"),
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
