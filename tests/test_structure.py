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
from sklearn_jointscreen._plan.route import PARTS
from sklearn_jointscreen._search.compiled import JointTest, Scan, Scanner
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
    *[
        "_group_lasso",
        "_nnls",
        "_peak_fitter",
        "_peaks",
        "_peak_names",
        "_continuous_lasso",
        "_continuous",
        "families",
    ],
    *[
        "_api",
        "operators",
        "_groups",
        "_smooth",
        "_criteria",
        "_counts",
        "_regression",
        "_run",
        "_plan",
        "_gram",
        "_solve",
        "safe_regions",
        "fitters",
        "_search",
        "_inner",
    ],
    *["_penalty", "_atoms", "_kernels", "_limits", "_checks", "_containers", "_warnings"],
    "_tuning",
]
CORE = {"_run", "_plan", "_gram", "_solve", "_search", "_inner", "_penalty", "_atoms"}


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


@needs_sources
def test_every_tuning_number_has_a_line_and_a_sentence_of_its_own():
    lines = SOURCES[Path("_tuning.py")].split('"""')[2].splitlines()
    numbers = [k for k, line in enumerate(lines) if line and not line.startswith("#")]
    assert len(numbers) == sum(name.isupper() for name in vars(_tuning))
    for k in numbers:
        assert re.fullmatch(r"# .*\.", lines[k - 1]), lines[k]


def users_of(pattern):
    """Return the layers of the core whose code has a pattern. Comments may say what they like."""
    prose = r'"""[\s\S]*?"""|#.*|".*"'
    found = {p.parts[0] for p, s in SOURCES.items() if re.search(pattern, re.sub(prose, "", s))}
    return found & CORE


@needs_sources
@pytest.mark.parametrize(
    ("pattern", "owner"),
    [
        (r"\b(lower|upper|Bounded|constraints)\b", "_penalty"),
        (r"\b(SummedAtoms|sum_row\b(?! import)|given_low|given_high)", "_penalty"),
        (r"\b(strided|(Dense|Column|Row|Sparse|Convolved|External)Atoms)\b", "_atoms"),
        (r"\b(choose|Route)\(", "_plan"),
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
        if path.parts[0] in CORE and path.suffix in (".pxi", ".pxd"):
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
