"""Every pair of values of the public options, through each entry point and down each route.

A new option joins ``pairs/options.py``. A new solver, scanner or batch method needs a design in
``pairs/designs.py`` that reaches it. Set PAIRS_SEED to draw other cases.
"""

import inspect
import os
from functools import partial

import dask
import pytest
from pairs import options, referee
from pairs.designs import DESIGNS
from pairs.entries import ENTRIES, Setting, is_allowed

from sklearn_jointscreen._core.gram import compiled as gram
from sklearn_jointscreen._core.inner import compiled as inner
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.run import blocks, dispatch, run
from sklearn_jointscreen._core.search import compiled as search
from sklearn_jointscreen._core.solve import compiled as solve

SEED = int(os.environ.get("PAIRS_SEED", "0"))
#: The functions of ``run`` that take a batch, but for those that every batch goes through.
BATCH_METHODS = {
    name: function
    for module in (blocks, dispatch)
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__module__ == module.__name__
    and {"plan", "task"} <= set(inspect.signature(function).parameters)
    and name not in ("solve_block", "_solve_convex", "_solve_in_loop", "_by_groups")
}


@pytest.fixture
def reached(monkeypatch):
    """Give a function that returns the names of the parts and batch methods that have run."""
    called = set()

    def spy(name, *arguments, **keywords):
        called.add(name)
        return BATCH_METHODS[name](*arguments, **keywords)

    for module in (blocks, dispatch, run):
        for name in BATCH_METHODS.keys() & vars(module).keys():
            monkeypatch.setattr(module, name, partial(spy, name))
    with parts_used() as used, dask.config.set(scheduler="synchronous"):
        yield lambda: called | used


def check(name, entry, cases):
    for changes in cases:
        if not is_allowed(name, options.DEFAULTS | changes):
            continue
        setting = Setting(name, changes | ({"penalty": "none"} if entry == "nnls" else {}))
        try:
            referee.run(ENTRIES[entry][0], setting)
        except Exception as error:
            unusual = {k: v for k, v in changes.items() if v != options.DEFAULTS[k]}
            raise AssertionError(f"{entry} on {name!r} with {unusual}") from error


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.long
def test_every_pair_down_each_route(name, reached):
    design = DESIGNS[name]
    for number, entry in enumerate(design.entries.split()):
        own = ENTRIES[entry][1]
        covering = partial(options.covering, allowed=partial(is_allowed, name), seed=[SEED, number])
        automatic = options.with_automatic_scans(own)
        check(name, entry, [{}, *options.alone(automatic if design.is_large else own, 1)])
        check(name, entry, covering(automatic))
        if not design.is_large:
            check(name, entry, covering(own))
    assert set(design.reaches.split()) - unavailable() <= reached()


@pytest.mark.parametrize(("name", "entry"), [("wide batch", "lasso"), ("small batch", "encode")])
def test_every_pair_with_the_other_options_at_their_defaults(name, entry):
    """Signals share a scan or a Gram matrix only while most options are at their defaults."""
    check(name, entry, options.alone(ENTRIES[entry][1], 2))


def unavailable():
    return set() if search.IS_FAST else {"PackedScanner"}


def test_some_design_reaches_every_part():
    def with_subclasses(kind):
        own = [sub for sub in kind.__subclasses__() if sub.__module__ == kind.__module__]
        return {kind.__name__}.union(*map(with_subclasses, own))

    bases = [inner.InnerSolver, inner.WorkingSet, inner.InnerLoopWithSum, search.Scanner]
    bases += [solve.WorkingSetUpdate, solve.Screener, inner.BlockStart]
    bases += [gram.GramSolver, gram.Pivoting, gram.SmallNnls, gram.SupportSearch]
    abstract = {"InnerSolver", "Scanner", "CosineScanner", "JointTest"}
    inside_another = {"BlockSet"}  # of Neighbourhoods
    parts = set().union(*map(with_subclasses, bases)) - abstract - inside_another
    claimed = {part for design in DESIGNS.values() for part in design.reaches.split()}
    assert claimed == parts | BATCH_METHODS.keys()


@pytest.mark.parametrize("entry", ENTRIES)
def test_the_cases_cover_every_pair(entry):
    own = ENTRIES[entry][1]
    cases = options.covering(own, partial(is_allowed, "wide"), [SEED, 0])
    assert set().union(*map(options.pairs_in, cases)) == set(options.all_pairs(own))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda answer: answer._replace(w=answer.w * 1.01), "objective"),
        (lambda answer: answer._replace(gap=1.0), "gap"),
        (lambda answer: answer._replace(screened=answer.w != 0), "screened"),
    ],
)
def test_the_referee_catches_a_wrong_claim(spoil, message):
    with pytest.raises(AssertionError) as caught:
        referee.run(lambda s: map(spoil, ENTRIES["lasso"][0](s)), Setting("wide", {}))
    assert message in str(caught.traceback[-1].statement)
