"""Compile the Cython modules; pyproject.toml describes everything else.

JOINTSCREEN_BUILD=bounds checks every array index, "asan" builds for AddressSanitizer, and
"quick" does not optimise, for a check that the sources are complete.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

mode = os.environ.get("JOINTSCREEN_BUILD", "release")
if mode not in ("release", "bounds", "asan", "quick"):
    raise SystemExit(f"JOINTSCREEN_BUILD must be release, bounds, asan or quick, not {mode!r}")

package = Path("sklearn_jointscreen")
# No -ffast-math: the safety margins assume IEEE arithmetic.
flags = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-Wno-psabi"]
flags += ["-O0"] * (mode == "quick")
sanitizer = ["-fsanitize=address", "-fno-omit-frame-pointer", "-g"] if mode == "asan" else []
jobs = os.cpu_count() or 1

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(package / "_kernels")],
        depends=[
            str(part) for part in sorted([*package.rglob("*.h"), *source.parent.glob("*.pxi")])
        ],
        extra_compile_args=flags + sanitizer,
        extra_link_args=sanitizer,
    )
    for source in sorted(package.rglob("*.pyx"))
]

if __name__ == "__main__":  # cythonize's worker processes import this file
    setup(
        ext_modules=cythonize(
            extensions,
            build_dir=f"build/{mode}/cython",
            nthreads=jobs,
            compiler_directives={
                "language_level": 3,
                "boundscheck": mode == "bounds",
                "initializedcheck": mode == "bounds",
                "wraparound": False,
                "cdivision": True,
                "cpow": True,
                "auto_pickle": False,
            },
        ),
        options={"build": {"build_base": f"build/{mode}"}, "build_ext": {"parallel": jobs}},
    )
