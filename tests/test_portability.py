"""What other compilers and systems need, as far as any machine can check it."""

import ctypes
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from sklearn_jointscreen import _limits

HEADERS = sorted(Path(__file__).parents[1].glob("sklearn_jointscreen/_core/kernels/*.h"))
COMPILER = shutil.which("gcc") or shutil.which("clang")


@pytest.mark.skipif(not (HEADERS and COMPILER), reason="needs the sources, and GCC or Clang")
def test_the_plain_path_is_standard_c(tmp_path):
    """MSVC has no GNU extensions and no arrays of variable length, and its long has 32 bits."""
    source = tmp_path / "all.c"
    source.write_text("".join(f'#include "{header.as_posix()}"\n' for header in HEADERS))
    command = [COMPILER, "-DJOINTSCREEN_PLAIN", "-std=c11", "-pedantic-errors", "-Werror=vla"]
    subprocess.run([*command, "-fsyntax-only", source], check=True)
    text = subprocess.run([*command, "-E", source], check=True, capture_output=True, text=True)
    pieces = re.split(r'^# \d+ "(.*)"(.*)$', text.stdout, flags=re.MULTILINE)
    ours = "".join(  # the flag 3 marks what a system's macro expands to
        code
        for file, flags, code in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True)
        if "kernels" in file and "3" not in flags
    )
    assert "pivot_lanes" in ours
    assert not re.findall(r"\b(?:__attribute__|__builtin_(?!inf|huge)\w+|__typeof__|long)\b", ours)
    assert not {"windows.h", "math.h", "float.h", "io.h"} & {header.name for header in HEADERS}


def test_windows_is_asked_for_its_memory_in_its_own_way(monkeypatch):
    class Status(ctypes.Structure):
        _fields_ = [("length", ctypes.c_uint32), ("load", ctypes.c_uint32)] + [
            (name, ctypes.c_uint64) for name in ["total", "free", "a", "b", "c", "d", "e"]
        ]

    def fill(pointer):
        status = ctypes.cast(pointer, ctypes.POINTER(Status)).contents
        status.total, status.free = 5 * 2**30, 2**30
        return status.length == ctypes.sizeof(Status)

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", windll, raising=False)
        patch.delattr(os, "sysconf", raising=False)
        patch.setattr(sys, "platform", "win32")
        total = _limits._physical_memory()
    assert total == 5 * 2**30
