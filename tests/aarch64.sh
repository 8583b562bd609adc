#!/usr/bin/env bash
# Cross-compile for aarch64, and test the kernels against their NumPy references under emulation.
# It needs Debian's mmdebstrap, qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross, and a
# $PYTHON of the same minor version as Debian's own. Arguments replace the choice of tests.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3} root=$PWD/build/aarch64/root site=$PWD/build/aarch64/site
version=$("$python" -c 'import sysconfig; print(sysconfig.get_python_version())')
mkdir -p build/aarch64
if [ ! -e "$root/usr/bin/python3" ]; then
    mmdebstrap --quiet --variant=extract --arch=arm64 --include=python3,libpython3-dev,libstdc++6 \
        "$(. /etc/os-release && echo "$VERSION_CODENAME")" "$root" \
        $(ls /etc/apt/sources.list /etc/apt/sources.list.d/debian.sources 2>/dev/null)
fi
if [ ! -e "$root/usr/bin/python$version" ]; then
    echo "Debian's Python is not $version; set PYTHON to one of its version." >&2
    exit 1
fi
if [ ! -e "$site/sklearn" ]; then
    "$python" -m pip install -q --target "$site" --only-binary :all: \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        scikit-learn pytest pandas clarabel pylops
fi
CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" SETUPTOOLS_EXT_SUFFIX=.so \
    CPPFLAGS="-I$root/usr/include/python$version -idirafter $root/usr/include" \
    "$python" -m pip install -q --no-deps --upgrade --target "$site" .

tests=$PWD/tests
[ $# -gt 0 ] || set -- "$tests"/{core/{search,gram,atoms/test_{products,operators}.py},estimators/test_nnls.py}
cd "$site"
OPENBLAS_NUM_THREADS=1 PYTHONPATH=$site \
    qemu-aarch64 -cpu cortex-a72 -L "$root" "$root/usr/bin/python$version" -m pytest "$@"
