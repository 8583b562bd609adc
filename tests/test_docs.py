"""The examples in the docstrings, the README and the manual run."""

import doctest
import importlib
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr

import sklearn_jointscreen as package

ROOT = Path(__file__).parents[1]
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in p.read_text("utf-8")
]


@pytest.mark.parametrize(
    "name",
    [
        "_lasso",
        "_cv",
        "_path",
        "_coder",
        "_group_lasso",
        "_nnls",
        "_continuous_lasso",
        "_peak_fitter",
        "families",
        "fitters",
        "operators",
        "datasets",
    ],
)
def test_docstrings(name):
    results = doctest.testmod(importlib.import_module(f"sklearn_jointscreen.{name}"))
    assert results.attempted > 0
    assert results.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch):
    """A page's blocks run in order, as one program, and the assertions in them hold."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), page.name, "exec"), {"__name__": "page"})


def test_the_html_display_links_to_no_page_that_is_not_there():
    """The manual has no address, and scikit-learn's own site knows nothing of these classes."""
    X, y = np.eye(6), np.arange(6.0)
    for model in [
        package.JointScreeningLasso(safe_region=package.safe_regions.GapSphere()).fit(X, y),
        package.JointScreeningLassoCV(),
        package.JointScreeningCoder(X).fit(),
        package.ContinuousLasso(package.families.Gaussian()),
    ]:
        html = estimator_html_repr(make_pipeline(model))
        links = re.findall(r'href="(.*?)"', html)
        assert type(model).__name__ in html
        assert links
        assert all("pipeline.Pipeline" in link for link in links)
