"""Run the benchmarks, and print a table for each."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from time import perf_counter

from threadpoolctl import threadpool_limits

from benchmarks import (
    choices,
    cliffs,
    cluster,
    constrained,
    continuous,
    counts,
    deconvolution,
    detection,
    full_supports,
    groups,
    images,
    named_peaks,
    parts,
    peak_truth,
    peaks,
    regret,
    report,
    scale,
    screening,
    small,
    smoothness,
    spectra,
    speed,
    supports,
    tenfold,
)
from benchmarks.timing import Patience, Row
from benchmarks.workloads import REAL

COHERENT = ("paper", "peaks", *REAL)
TABLES: dict[str, tuple[Callable[[str, Patience], Iterator[Row]], Sequence[str]]] = {
    "fit": (speed.fit, tuple(speed.TARGETS)),
    "path": (speed.path, tuple(speed.TARGETS)),
    "raw": (speed.raw_fit, REAL),
    "threads": (speed.threads, ("clustered", "tall", "peaks")),
    "batch": (speed.batch, tuple(speed.BATCH_TARGETS)),
    "cv": (speed.cross_validation, ("paper", "earthlib", "dmri")),
    "everyday": (speed.everyday, ("small", *speed.TARGETS)),
    "certificate": (screening.certificate, COHERENT),
    "latency": (screening.latency, (*COHERENT, "iid")),
    "ablation": (screening.ablation, ("paper", "peaks", "earthlib", "indian_pines", "dmri", "iid")),
    "first": (screening.first_pass, (*COHERENT[1:], "clustered", "iid")),
    "parts": (parts.gains, tuple(parts.PARTS)),
    "detection": (detection.detection, ("paper",)),
    "growth": (scale.growth, ("peaks",)),
    "tenfold": (tenfold.growth, tuple(tenfold.FAMILIES)),
    "memory": (scale.memory, (*speed.TARGETS, "earthlib_500")),
    "large": (scale.large, ("indian_pines", "peaks")),
    "constraints": (constrained.constraints, tuple(constrained.WORKLOADS)),
    "tiny": (small.batch, tuple(small.SHAPES)),
    "small": (small.others, tuple(small.WORKLOADS)),
    "supports": (supports.supports, tuple(supports.WORKLOADS)),
    "ridge": (supports.ridge, ("peaks",)),
    "tikhonov": (full_supports.tikhonov, ("smoothed",)),
    "alternating": (full_supports.alternating, ("mcr",)),
    "regret": (regret.summary, ("seeded",)),
    "worst": (regret.worst, ("seeded",)),
    "cliffs": (cliffs.neighbours, ("neighbours",)),
    "counts": (counts.batches, ("signatures", "lifetimes")),
    "lanes": (counts.few_atoms, ("lifetimes",)),
    "photons": (counts.points, ("image",)),
    "counted": (counts.smooth, ("peaks",)),
    "curvature": (smoothness.one_signal, tuple(smoothness.WORKLOADS)),
    "strengths": (smoothness.many_signals, tuple(smoothness.WORKLOADS)),
    "truth": (choices.strengths, tuple(choices.KINDS)),
    "reml": (choices.cost, tuple(smoothness.WORKLOADS)),
    "tumours": (choices.tumours, ("signatures",)),
    "photograph": (smoothness.photograph, ("astronaut",)),
    "shared": (groups.shared_atoms, ("earthlib_500",)),
    "variants": (groups.own_groups, ("earthlib_500",)),
    "tasks": (groups.signed_tasks, ("gaussian",)),
    "groups": (groups.nonnegative_groups, tuple(groups.TARGETS)),
    "scenes": (images.scenes, tuple(images.SCENES)),
    "molecules": (images.molecules, ("20", "60", "150")),
    "operators": (deconvolution.operators, tuple(deconvolution.WORKLOADS)),
    "pixels": (deconvolution.growth, ("image",)),
    "cluster": (cluster.cluster, ("gaussian",)),
    "separated": (spectra.separated, tuple(spectra.SEPARATED)),
    "periodogram": (spectra.periodogram, ("sinusoid",)),
    "defaults": (spectra.defaults, ("voigt", "spots")),
    "reference": (continuous.reference, tuple(continuous.NIST)),
    "planets": (continuous.planets, ("hd164922",)),
    "overlap": (continuous.overlap, ("spectra",)),
    "continuum": (continuous.continuum, ("peaks", "dmri")),
    "raman": (peaks.raman, ("polystyrene",)),
    "maps": (peaks.maps, ("blends",)),
    "honesty": (peaks.honesty, tuple(peaks.NOISES)),
    "areas": (peak_truth.areas, tuple(peak_truth.SHAPES)),
    "channels": (peak_truth.channels, ("gamma",)),
    "tied": (named_peaks.tied, ("doublets", "series")),
}


def main() -> None:
    workloads = sorted({name for _, names in TABLES.values() for name in names})
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--table", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--workload", nargs="+", choices=workloads, default=workloads)
    parser.add_argument("--limit", type=float, default=30, help="seconds before a peer is stopped")
    parser.add_argument(
        "--behind",
        type=float,
        default=float("inf"),
        help="also stop a peer at this multiple of the fastest peer's time, rounded up to a second",
    )
    parser.add_argument("--page", type=Path, help="rewrite the tables and charts of this page")
    arguments = parser.parse_args()
    if arguments.page and (arguments.workload != workloads or arguments.table != list(TABLES)):
        parser.error("a page has the figures of one whole run; leave out --table and --workload")
    if arguments.page and not arguments.page.is_file():
        parser.error(f"--page {arguments.page} does not exist")
    steps = [
        (t, name) for t in arguments.table for name in TABLES[t][1] if name in arguments.workload
    ]
    if not steps:
        parser.error("none of those tables has any of those workloads")

    patience = Patience(arguments.limit, arguments.behind)
    results: dict[str, list[Row]] = {}
    start = perf_counter()
    with threadpool_limits(1):
        for number, (table, name) in enumerate(steps, 1):
            print(
                f"[{number}/{len(steps)}, {perf_counter() - start:.0f} s] {table}: {name}",
                file=sys.stderr,
            )
            results.setdefault(table, []).extend(TABLES[table][0](name, patience))
            if number == len(steps) or steps[number][0] != table:
                print(f"\n{table}\n\n{report.markdown(results[table])}\n", flush=True)
    if arguments.page:
        report.rewrite(arguments.page, results, perf_counter() - start)
        for other in ("ablations.md", "contributing.md"):
            report.rewrite(arguments.page.with_name(other), results, 0)
        report.chart(results, arguments.page.parent / "images" / "speed.png")
        detection.draw(arguments.page.parent / "images" / "detection.png")


if __name__ == "__main__":
    main()
