"""What ``verbose`` shows in a file, in a terminal and in a notebook."""

import io
import re
import sys
from types import SimpleNamespace

import numpy as np
import oracle
import pytest

from sklearn_jointscreen import (
    ContinuousLasso,
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)
from sklearn_jointscreen._core.run import progress
from sklearn_jointscreen.families import Gaussian
from sklearn_jointscreen.safe_regions import GapSphere

X, y = oracle.coherent(0)
Y = y[:, None] * np.linspace(1, 2, 100)
PLACES = np.linspace(0, 10, len(y))[:, None]
UNEVEN = X * np.geomspace(1e-4, 1e4, X.shape[1])  # under a sum, y then needs a row of its own
CALLS = {
    "100/100 alphas": lambda v: JointScreeningLasso(0.01, alphas=100, verbose=v).fit(X, y),
    "40/40 alphas": lambda v: joint_lasso_path(X, y, alphas=40, eps=0.1, verbose=v),
    "7/7 alphas": lambda v: joint_lasso_path(UNEVEN, 1e3 * y, alphas=7, sum_to=1, verbose=v),
    "3/3 signals": lambda v: JointScreeningLasso(0.01, verbose=v).fit(X, Y[:, :3]),
    "100/100 signals": lambda v: JointScreeningCoder(X.T, verbose=v, n_jobs=2).transform(Y.T),
    "99/99 signals": lambda v: JointScreeningCoder(X.T[:5], verbose=v).transform(Y.T[:99]),
    "5/5 folds": lambda v: JointScreeningLassoCV(alphas=5, verbose=v, n_jobs=2).fit(X, y),
    "2/2 targets": lambda v: ContinuousLasso(Gaussian(width=2), 0.1, verbose=v).fit(
        PLACES, Y[:, :2]
    ),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(call, monkeypatch, stream=Terminal):
    """Return what a call prints of its progress; the tests of routes look at the rest."""
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", output := stream())
        call()
    return re.sub(r"\[jointscreen\] route:\n(  .*\n)+", "", output.getvalue())


@pytest.mark.parametrize("end", CALLS)
def test_a_terminal_gets_a_bar_and_a_file_gets_lines(end, monkeypatch):
    assert shown(lambda: CALLS[end](0), monkeypatch) == ""
    count, what = end.split()
    bar = shown(lambda: CALLS[end](1), monkeypatch)
    assert re.search(rf"100%.* {count} \[\d+:\d+<00:00, .*{what}.*\n$", bar)
    lines = shown(lambda: CALLS[end](1), monkeypatch, io.StringIO).splitlines()
    assert min(int(count.split("/")[0]), 7) <= len(lines) <= 20
    assert lines[-1].startswith(f"[jointscreen] {end}, ")


def test_a_long_path_prints_twenty_lines(monkeypatch):
    lines = shown(lambda: CALLS["100/100 alphas"](1), monkeypatch, io.StringIO).splitlines()
    assert len(lines) == 20


def test_lines_serve_without_tqdm_and_for_every_step(monkeypatch):
    assert len(shown(lambda: CALLS["40/40 alphas"](2), monkeypatch).splitlines()) == 40
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert len(shown(lambda: CALLS["40/40 alphas"](1), monkeypatch).splitlines()) == 20


def test_a_notebook_gets_a_widget_or_else_a_bar_of_text(monkeypatch):
    from tqdm import notebook, std

    ipython = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    for widgets, expected in [(True, notebook.tqdm), (None, std.tqdm)]:
        monkeypatch.setattr(progress, "find_spec", lambda name, found=widgets: found)
        assert progress._tqdm_class() is expected


def test_an_error_closes_the_bar(monkeypatch):
    class Broken(GapSphere):
        def ball(self, state):
            raise ZeroDivisionError

    monkeypatch.setattr(sys, "stdout", output := Terminal())
    with pytest.raises(ZeroDivisionError) as kept:  # its traceback keeps the bar alive
        joint_lasso_path(X, y, safe_region=Broken(), verbose=1)
    assert kept.traceback
    assert "0/100" in output.getvalue()
    assert output.getvalue().endswith("\n")
