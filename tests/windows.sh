#!/usr/bin/env bash
# Cross-compile a wheel for Windows, install it into a Windows Python, and test it under Wine.
# It needs Debian's wine, wine64 and gcc-mingw-w64-x86-64, and $CONDA to fetch that Python from
# conda-forge. Arguments go to that Python, in the place of those that run the tests.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3} work=$PWD/build/windows
root=$work/python site=$work/python/Lib/site-packages
# Later versions of Python abort under Wine 8.
install=("$python" -m pip install -q --upgrade --target "$site" --platform win_amd64
    --python-version 3.11 --only-binary :all:)
# Wine's folder links to the whole file system, which setuptools would search if it lay in here.
export WINEPREFIX=$HOME/.cache/sklearn_jointscreen/wine WINEDEBUG=-all
export WINEDLLOVERRIDES="mscoree=;mshtml=;winedbg.exe=;ucrtbase=n,b"

if [ ! -e "$work/.ready" ]; then
    CONDA_OVERRIDE_WIN=10 "${CONDA:-micromamba}" create -y -q -p "$root" --platform win-64 \
        --override-channels -c conda-forge python=3.11
    # pip judges the markers of dependencies by this system, so those for Windows are named here.
    "${install[@]}" colorama tzdata $("$python" - <<'END'
import re
from pathlib import Path

tests = re.search(r"(?s)\ntest = \[(.*?)\n\]", Path("pyproject.toml").read_text())[1]
print("scikit-learn matplotlib tqdm dask[array,distributed]", *re.findall(r'"(.*)"', tests)[1:])
END
    )
    touch "$work/.ready"
fi
if [ ! -e "$WINEPREFIX" ]; then
    mkdir -p "$WINEPREFIX"
    wine wineboot --init
    wine winecfg -v win10
    # Clarabel and Polars ask this library for random bytes, and Wine 8 lacks it.
    x86_64-w64-mingw32-gcc -shared -x c - -ladvapi32 \
        -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" <<'END'
unsigned char SystemFunction036(void *bytes, unsigned long count);
__declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long count)
{
    return SystemFunction036(bytes, count);
}
END
fi

rm -rf "$work/wheel"
CC=x86_64-w64-mingw32-gcc LDSHARED="x86_64-w64-mingw32-gcc -shared" \
    CPPFLAGS="-I$root/include" LDFLAGS="$root/python311.dll" \
    SETUPTOOLS_EXT_SUFFIX=.cp311-win_amd64.pyd _PYTHON_HOST_PLATFORM=win_amd64 \
    "$python" -m pip wheel -q --no-build-isolation --no-deps --wheel-dir "$work/wheel" .
"$python" -m wheel tags --remove --python-tag cp311 --abi-tag cp311 "$work"/wheel/*.whl
"${install[@]}" --no-deps "$work"/wheel/*.whl

[ $# -gt 0 ] || set -- -m pytest -n auto --maxprocesses 2 "$(winepath -w "$PWD/tests")"
cd "$work"
# Python cannot start under Wine if its streams are files, so they are pipes.
: | OPENBLAS_NUM_THREADS=1 WINEPATH=$(winepath -w "$root/Library/bin") \
    wine "$root/python.exe" "$@" 2>&1 | cat
