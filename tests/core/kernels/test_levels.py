"""The kernels are chosen at import. ``make test-levels`` repeats their tests at each level."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sklearn_jointscreen._core.kernels import runtime

PACKAGE = Path(__file__).parents[3] / "sklearn_jointscreen"
needs_sources = pytest.mark.skipif(not PACKAGE.exists(), reason="the tests were copied alone")
REPORT = """
from sklearn_jointscreen._core.kernels.runtime import LEVEL
from sklearn_jointscreen._core.search.compiled import IS_FAST
print(LEVEL, IS_FAST)
"""


def imported_with(ceiling):
    environment = os.environ | {"JOINTSCREEN_KERNELS": ceiling}
    command = [sys.executable, "-c", REPORT]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.skipif(len(runtime.AVAILABLE) == 1, reason="there is only the baseline here")
def test_the_variable_takes_every_module_to_a_lower_level():
    assert imported_with("baseline").stdout.split() == ["baseline", "False"]


def test_an_unknown_level_is_refused():
    assert "must be one of baseline, avx2, avx512, not 'sse9'" in imported_with("sse9").stderr


@pytest.mark.skipif(len(runtime.AVAILABLE) == 1, reason="there is only the baseline here")
def test_the_level_is_the_highest_that_numpy_finds_too():
    umath = pytest.importorskip("numpy._core._multiarray_umath")
    has = umath.__cpu_features__
    assert has["AVX2"] and has["FMA3"]
    assert ("avx512" in runtime.AVAILABLE) == (has["AVX512_SKX"] and has["AVX512VBMI2"])
    ceiling = runtime.LEVELS.index(os.environ.get("JOINTSCREEN_KERNELS") or "avx512")
    assert runtime.AVAILABLE[: ceiling + 1][-1] == runtime.LEVEL


def text_of(*patterns):
    return "".join(path.read_text("utf-8") for own in patterns for path in PACKAGE.rglob(own))


@needs_sources
def test_every_kernel_is_called_through_the_table():
    """One that is declared by its bare name would work, and silently be that of the baseline."""
    kernels = re.findall(r"(?m)^KERNEL \w+ (\w+)\(", text_of("*.h"))
    chosen = re.findall(r' (\w+) "CHOSEN\(\1\)"\(', text_of("*.pxd", "*.pxi"))
    assert len(kernels) > 60 and sorted(kernels) == sorted(chosen)
    for module in PACKAGE.rglob("compiled.pyx"):
        assert "\nuse_kernels(chosen_kernels())\n" in module.read_text("utf-8"), module
