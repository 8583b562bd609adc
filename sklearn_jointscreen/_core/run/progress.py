"""What ``verbose`` shows: a bar where someone watches and tqdm is there, and else plain lines."""

import sys
from importlib.util import find_spec
from textwrap import indent
from time import perf_counter
from typing import Any

from sklearn_jointscreen._core.plan.route import Route


class Progress:
    """The solver calls this after some steps of its work. This class itself shows nothing."""

    def __call__(self, steps: int = 1) -> None:
        pass

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *details: object) -> None:
        pass


SILENT = Progress()


class PrintedLines(Progress):
    """Prints so many lines, evenly spread over the work."""

    def __init__(self, total: int, what: str, n_lines: int) -> None:
        self.total, self.what, self.n_lines = total, what, n_lines
        self.done, self.started = 0, perf_counter()

    def __call__(self, steps: int = 1) -> None:
        before, self.done = self.done, self.done + steps
        if self.done * self.n_lines // self.total > before * self.n_lines // self.total:
            elapsed = perf_counter() - self.started
            print(
                f"[jointscreen] {self.done}/{self.total} {self.what}, {elapsed:.2f} s", flush=True
            )


class Bar(Progress):
    def __init__(self, tqdm: Any, total: int, what: str) -> None:
        # Later steps may be far slower than the first, so each one may redraw the bar.
        self.bar = tqdm(
            total=total, desc="jointscreen", unit=f" {what}", file=sys.stdout, miniters=1
        )

    def __call__(self, steps: int = 1) -> None:
        self.bar.update(steps)

    def __exit__(self, *details: object) -> None:
        self.bar.close()


def progress_through(total: int, what: str, verbose: int) -> Progress:
    if not verbose:
        return SILENT
    if verbose == 1 and total > 1 and (tqdm := _tqdm_class()) is not None:
        return Bar(tqdm, total, what)
    return PrintedLines(total, what, total if verbose > 1 else 20)


def show_route(route: Route, verbose: int) -> None:
    if verbose:
        print("[jointscreen] route:", indent(str(route), "  "), sep="\n", flush=True)


def _tqdm_class() -> Any:
    """Return None without tqdm, and for a file or a pipe, which a bar would litter."""
    shell = sys.modules["IPython"].get_ipython() if sys.modules.get("IPython") else None
    in_notebook = hasattr(shell, "kernel")
    if not (in_notebook or getattr(sys.stdout, "isatty", bool)()):
        return None
    try:
        if in_notebook and find_spec("ipywidgets"):
            from tqdm.notebook import tqdm as widget

            return widget
        from tqdm import tqdm
    except ImportError:
        return None
    return tqdm
