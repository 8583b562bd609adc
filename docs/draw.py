"""Redraws the pictures of the manual: each `plt.show()` on a page writes the image that follows."""

import os
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from steps import draw_steps

DOCS = Path(__file__).resolve().parent


def draw(page: Path) -> None:
    text = page.read_text("utf-8")
    images = re.findall(r"plt\.show\(\)\n```\n\n!\[.*?\]\((.*?)\)", text)

    def save() -> None:
        plt.gcf().savefig(page.parent / images.pop(0), dpi=90)
        plt.close("all")

    if images:
        plt.show = save
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "page"})


if __name__ == "__main__":
    named = [Path(name).resolve() for name in sys.argv[1:]]
    plt.switch_backend("agg")
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)  # some pages write files
        for page in named or [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
            draw(page)
            if page.name == "peaks.md":
                draw_steps(DOCS / "images" / "peak_steps.png")
        os.chdir(DOCS)
