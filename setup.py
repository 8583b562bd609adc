"""Compile the Cython modules; pyproject.toml describes everything else.

JOINTSCREEN_BUILD chooses a build for the checks of docs/contributing.md: "bounds" checks every
array index, "asan" is for AddressSanitizer, "plain" takes the kernels' plain C path, and "quick"
does not optimise.
"""

import os
import re
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No -ffast-math or /fp:fast: the safety margins assume IEEE arithmetic.
MSVC = ["/std:c11", "/fp:precise"]
GNU = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-Wno-psabi"]
GNU_MODES = {
    "release": [],
    "bounds": [],
    "plain": [],
    "asan": ["-O1", "-g1", "-fsanitize=address", "-fno-omit-frame-pointer"],
    "quick": ["-O0"],
}

mode = os.environ.get("JOINTSCREEN_BUILD", "release")
if mode not in GNU_MODES:
    raise SystemExit(f"JOINTSCREEN_BUILD must be one of {', '.join(GNU_MODES)}, not {mode!r}")


class BuildWithFlags(build_ext):
    """The compiler is known only once the build has begun."""

    def build_extension(self, extension):
        if self.compiler.compiler_type == "msvc":
            extension.extra_compile_args = MSVC
        else:
            extension.extra_compile_args = GNU + GNU_MODES[mode]
            extension.extra_link_args = GNU_MODES[mode]
        super().build_extension(extension)


package, jobs = Path("sklearn_jointscreen"), os.cpu_count() or 1
# Objects of one compiler or mode must never pass for another's.
objects = "-".join([mode, *re.findall(r"\w+", Path(os.environ.get("CC", "")).name)])
extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[(package / "_kernels").as_posix()],
        define_macros=[("JOINTSCREEN_PLAIN", None)] * (mode == "plain"),
        depends=[
            part.as_posix()
            for part in sorted([*package.rglob("*.h"), *source.parent.glob("*.pxi")])
        ],
    )
    for source in sorted(package.rglob("*.pyx"))
]

if __name__ == "__main__":  # cythonize's worker processes import this file
    setup(
        ext_modules=cythonize(
            extensions,
            build_dir="build/cython-bounds" if mode == "bounds" else "build/cython",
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
        cmdclass={"build_ext": BuildWithFlags},
        options={"build": {"build_base": f"build/{objects}"}, "build_ext": {"parallel": jobs}},
    )
