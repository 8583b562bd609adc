"""The entry points and the methods, from which come the test of pairs and the manual's table.

Run this file to rewrite that table.
"""

import inspect
import re
from pathlib import Path
from typing import NamedTuple

from sklearn_jointscreen import _coder, _cv, _group_lasso, _lasso, _path
from sklearn_jointscreen._api.arguments import DEFAULTS
from sklearn_jointscreen._methods.counts.run import Poisson
from sklearn_jointscreen._methods.groups.run import Grouped, SharedAtoms
from sklearn_jointscreen._methods.method import Method
from sklearn_jointscreen._methods.smooth.run import Smoothed
from sklearn_jointscreen._methods.squares import LEAST_SQUARES

PAGE = Path(__file__).parents[1] / "docs/options.md"
ENTRIES = {
    "Lasso": _lasso.ENTRY,
    "CV": _cv.ENTRY,
    "path": _path.ENTRY,
    "Coder": _coder.ENTRY,
    "Group": _group_lasso.GROUP_ENTRY,
    "MultiTask": _group_lasso.MULTI_TASK_ENTRY,
}


class Kind(NamedTuple):
    method: Method
    asked_by: tuple[str, ...]  # the arguments that choose it


KINDS = {
    "squares": Kind(LEAST_SQUARES, ()),
    "Poisson": Kind(Poisson(), ("loss",)),
    "smooth": Kind(Smoothed(LEAST_SQUARES), ("smoothness",)),
    "smooth Poisson": Kind(Smoothed(Poisson()), ("loss", "smoothness")),
    "groups": Kind(Grouped(), ("groups",)),
    "shared atoms": Kind(SharedAtoms(), ()),
}


def with_the_data(entry):
    """Return the arguments that come to ``fit`` or to ``encode``, and not to the class."""
    call = getattr(entry.call, "encode", getattr(entry.call, "fit", None))
    return set() if call is None else set(inspect.signature(call).parameters) & DEFAULTS.keys()


def arguments_of(entry):
    return entry.names.keys() | with_the_data(entry)


def serves(entry, kind):
    if entry.method is not None:
        return type(entry.method) is type(kind.method)
    return not kind.method.is_joint and set(kind.asked_by) <= entry.names.keys()


def table():
    """Arguments that have the same marks share a row."""
    columns = {name: kind.method.declaration for name, kind in KINDS.items()}
    del columns["shared atoms"]  # that has a class of its own
    rows = {}
    for name in DEFAULTS:
        same = {"l1_ratio": {"l1_ratio", "l1_ratios"}, "l1_ratios": set()}.get(name, {name})
        marks = [bool(same & arguments_of(entry)) for entry in ENTRIES.values()]
        if any(marks):
            marks += [name in declaration.arguments for declaration in columns.values()]
            rows.setdefault(tuple(marks), []).append(f"`{name}`")
    lines = [["Argument", *ENTRIES, *(f"*{name}*" for name in columns)]]
    lines.append(["---"] + [":-:"] * (len(lines[0]) - 1))
    lines += [[", ".join(names), *("✓" * mark for mark in marks)] for marks, names in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def page_with_table():
    pattern = r"(?s)(?<=<!-- arguments -->).*?(?=<!-- end -->)"
    text, count = re.subn(pattern, f"\n\n{table()}\n\n", PAGE.read_text("utf-8"))
    assert count == 1
    return text


if __name__ == "__main__":
    PAGE.write_text(page_with_table(), "utf-8")
