"""Compile the Cython modules; pyproject.toml describes everything else.

JOINTSCREEN_BUILD chooses a build for the checks of docs/contributing.md: "bounds" checks every
array index, "asan" is for AddressSanitizer, "plain" takes the kernels' plain C path, and "quick"
does not optimise.
"""

import os
import re
from pathlib import Path

import scipy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No -ffast-math or /fp:fast: the safety margins assume IEEE arithmetic.
MSVC = ["/std:c11", "/fp:precise"]
GNU = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-Wno-psabi"]
GNU_MODES = {
    "release": [],
    "bounds": ["-O1"],
    "plain": [],
    "asan": ["-O1", "-g1", "-fsanitize=address", "-fno-omit-frame-pointer"],
    "quick": ["-O0"],
}
# GCC cannot align the stack for wide vectors on Windows, so no move may ask for that. The libraries
# of GCC itself go into each module, since the user's system lacks them.
MINGW = ["-DMS_WIN64", "-Wa,-muse-unaligned-vector-move"], ["-static", "-static-libgcc"]

PACKAGE = Path("sklearn_jointscreen")
KERNELS = PACKAGE / "_core" / "kernels"
# Each of these compiles the kernels for one instruction set. They all go into the module `runtime`.
LEVELS = sorted(KERNELS.glob("*.c"))
# Cython's support code, such as that of memoryviews, is compiled once into this module.
SHARED_CODE = "sklearn_jointscreen._core.kernels.cython_support"
COMPILER = Path(os.getenv("CC", "")).name
JOBS = os.cpu_count() or 1

mode = os.environ.get("JOINTSCREEN_BUILD", "release")
if mode not in GNU_MODES:
    raise SystemExit(f"JOINTSCREEN_BUILD must be one of {', '.join(GNU_MODES)}, not {mode!r}")
# Objects of one compiler or mode must never pass for another's.
build_base = Path("build", "-".join([mode, *re.findall(r"\w+", COMPILER)]))
c_folder = Path("build", "c-bounds" if mode == "bounds" else "c")


def directives_may_have_changed() -> bool:
    """Cython notices a change in a source, but not in the directives of this file."""
    changed = Path("setup.py").stat().st_mtime
    return any(source.stat().st_mtime < changed for source in c_folder.rglob("compiled.c"))


def write_blas_int() -> None:
    """Give the kernels SciPy's own integer type for BLAS, where it has one."""
    declared = Path(scipy.__file__).with_name("linalg").joinpath("cython_blas.pxd").read_text()
    has_type = re.search(r"ctypedef \w+ blas_int\b", declared)
    line = "from scipy.linalg.cython_blas cimport blas_int" if has_type else "ctypedef int blas_int"
    path = c_folder / "blas_int.pxi"
    if not path.exists() or path.read_text() != line + "\n":
        c_folder.mkdir(parents=True, exist_ok=True)
        path.write_text(line + "\n")


def included_headers(source: Path) -> set[Path]:
    """Return the kernels' headers that a C file includes, directly or through another."""
    names = re.findall(r'^#include "(\w+\.h)"', source.read_text("utf-8"), re.MULTILINE)
    direct = {KERNELS / name for name in names if (KERNELS / name).exists()}
    return direct.union(*map(included_headers, direct))


class BuildModules(build_ext):
    """Compiles on every core, and only the modules whose sources have changed."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or JOBS
        if os.name == "nt" and "gcc" in COMPILER:  # setuptools would take MSVC even so
            self.compiler = "mingw32"

    def run(self):
        if self.inplace:  # an editable install would build in a new folder, and so build it all
            self.build_lib = os.fspath(build_base / "inplace")
        super().run()

    def build_extensions(self):
        # With the longest first, no core is left to finish a long one alone.
        self.extensions.sort(key=lambda own: (-len(own.sources), -os.path.getsize(own.sources[0])))
        super().build_extensions()

    def build_extension(self, extension):
        headers = set().union(*(included_headers(Path(source)) for source in extension.sources))
        extension.depends = ["setup.py", *sorted(header.as_posix() for header in headers)]
        if self.compiler.compiler_type == "msvc":  # which is known only once the build has begun
            extension.extra_compile_args = MSVC
        else:
            is_mingw = self.compiler.compiler_type == "mingw32" or "mingw" in COMPILER
            compiling, linking = MINGW if is_mingw else ([], [])
            extension.extra_compile_args = GNU + GNU_MODES[mode] + compiling
            extension.extra_link_args = GNU_MODES[mode] + linking
        super().build_extension(extension)


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [path.as_posix() for path in [source, *(LEVELS if source.stem == "runtime" else [])]],
        include_dirs=[KERNELS.as_posix()],
        define_macros=[("JOINTSCREEN_PLAIN", None)] * (mode == "plain"),
    )
    for source in sorted(PACKAGE.rglob("*.pyx"))
]

if __name__ == "__main__":  # cythonize's worker processes import this file
    write_blas_int()
    setup(
        ext_modules=cythonize(
            [*extensions, Extension(SHARED_CODE, [])],
            build_dir=os.fspath(c_folder),
            include_path=[".", os.fspath(c_folder)],
            force=directives_may_have_changed(),
            nthreads=JOBS,
            shared_utility_qualified_name=SHARED_CODE,
            compiler_directives={
                "language_level": 3,
                "boundscheck": mode == "bounds",
                "initializedcheck": mode == "bounds",
                "wraparound": False,
                "cdivision": True,
                "cpow": True,
                "auto_pickle": False,
                # "Threads" in docs/contributing.md says what that rests on.
                "freethreading_compatible": True,
                # These two make less C, and slow down nothing that runs in a loop.
                "binding": False,
                "optimize.unpack_method_calls": False,
            },
        ),
        cmdclass={"build_ext": BuildModules},
        options={"build": {"build_base": os.fspath(build_base)}},
    )
