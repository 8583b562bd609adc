"""Tables in Markdown, and the chart."""

import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from benchmarks.timing import Row, Seconds
from sklearn_jointscreen._core.kernels.runtime import LEVEL

# The libraries under the solver, and every peer that runs in the same environment.
PACKAGES = (
    *("numpy", "scipy", "scikit-learn", "numba", "celer", "skglm", "spams-bin", "clarabel", "daqp"),
    *("quadprog", "glum", "DeerLab", "pyproximal", "spgl1", "oasis-deconv", "astropy", "lmfit"),
    *("pybaselines", "phspectra", "dask"),
)


def cell(value: Any) -> str:
    if isinstance(value, Seconds):
        return f"{cell(float(value))} s" if value >= 1 else f"{cell(1000 * float(value))} ms"
    if isinstance(value, float):
        return f"{value:.0f}" if value >= 100 else f"{value:.2g}" if value < 1 else f"{value:.3g}"
    return "" if value is None else str(value)


def markdown(rows: list[Row]) -> str:
    lines = [list(rows[0]), *([cell(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    return f"{len(models)} cores of an {models[0]}" if models else platform.processor()


def setting(seconds: float) -> str:
    installed = {package.name: package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    return (
        f"The run took {seconds / 60:.0f} minutes on {processor()}, with the {LEVEL} kernels, "
        f"Python {platform.python_version()}, {versions}."
    )


def without_targets(row: Row) -> Row:
    """The printed tables show our own targets. The manual shows only what was measured."""
    return {name: value for name, value in row.items() if not name.endswith(("target", "at most"))}


def rewrite(page: Path, results: dict[str, list[Row]], seconds: float) -> None:
    """Replace what stands between ``<!-- name -->`` and ``<!-- end -->`` in a page."""
    text = page.read_text()
    blocks = {name: markdown(list(map(without_targets, rows))) for name, rows in results.items()}
    blocks["setting"] = setting(seconds)
    for name, block in blocks.items():
        before, start, rest = text.partition(f"<!-- {name} -->")
        if start:
            text = f"{before}{start}\n\n{block}\n\n{rest[rest.index('<!-- end -->') :]}"
    page.write_text(text)


def chart(results: dict[str, list[Row]], path: Path) -> None:
    from matplotlib.figure import Figure

    titles = {"fit": "One fit", "path": "Path of 50 alphas", "batch": "Batch, against SPAMS"}
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    for ax, (table, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        rows = [row for row in results[table][::-1] if row["ratio"]]
        ratios = [row["ratio"] for row in rows]
        bars = ax.barh([row["workload"] for row in rows], [r - 1 for r in ratios], 0.6, left=1)
        ax.bar_label(bars, [f"{r:.1f}" if r < 10 else f"{r:.0f}" for r in ratios], padding=5)
        ax.set(title=title, xscale="log", xlim=(min(1, 0.8 * min(ratios)), 4 * max(ratios)))
        ax.spines[["top", "right"]].set_visible(False)
        ax.xaxis.set_major_formatter("{x:g}")
    figure.supxlabel("times faster than the fastest other solver", fontsize="medium")
    figure.savefig(path, dpi=110)
