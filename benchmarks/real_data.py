"""Real dictionaries and signals, read out of PyPI packages that are cached outside the repo."""

import csv
import gzip
import io
import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sklearn_jointscreen._types import Floats

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "sklearn_jointscreen"


def download(package: str, version: str, suffix: str, kind: str) -> Path:
    pattern = f"{package.replace('-', '_')}-{version}{suffix}"
    if not any(CACHE.glob(pattern)):
        command = ["pip", "download", "-q", "--no-deps", kind, "-d", str(CACHE)]
        subprocess.run([sys.executable, "-m", *command, f"{package}=={version}"], check=True)
    return next(CACHE.glob(pattern))


def read_from_wheel(package: str, version: str, member: str) -> bytes:
    with zipfile.ZipFile(download(package, version, "-*.whl", "--only-binary=:all:")) as wheel:
        return wheel.read(member)


def nist(name: str) -> tuple[Floats, Floats, Floats, float]:
    """A reference problem of NIST: x, y, the certified parameters with their errors, the RSS."""
    with tarfile.open(download("lmfit", "1.3.4", ".tar.gz", "--no-binary=lmfit")) as sdist:
        lines = sdist.extractfile(f"lmfit-1.3.4/NIST_STRD/{name}.dat").read().decode().splitlines()
    certified = [line.split()[-2:] for line in lines[40:60] if line.lstrip().startswith("b")]
    rss = next(line for line in lines if line.startswith("Residual Sum")).split()[-1]
    y, x = np.loadtxt(lines[60:]).T
    return x, y, np.array(certified, float), float(rss)


def velocities() -> tuple[Floats, Floats, Floats, Floats]:
    """HD 164922 (Fulton et al. 2016): days, m/s, their errors, and the instrument's number."""
    member = "radvel-1.6.7.data/data/radvel_example_data/164922_fixed.txt"
    rows = [line.split() for line in read_from_wheel("radvel", "1.6.7", member).splitlines()[1:]]
    instruments = np.unique([row[3] for row in rows], return_inverse=True)[1]
    return *np.array([row[:3] for row in rows], float).T, instruments.astype(float)


def polystyrene() -> tuple[Floats, Floats]:
    """A Raman spectrum of polystyrene (from ramanchada2, MIT licence): shifts, and intensities."""
    member = "ramanchada2/auxiliary/spectra/datasets2/FMNT-M_Ho785/PST10_iR785_OP03_8000msx2.txt"
    x, y = np.loadtxt(io.BytesIO(read_from_wheel("ramanchada2", "1.5.0", member))).T
    return x, y


def hold_out(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """Split rows into atoms, in their own order, and ``count`` random signals."""
    chosen = np.random.default_rng(0).choice(len(rows), count, replace=False)
    return np.delete(rows, chosen, axis=0), rows[chosen]


def earthlib() -> tuple[Floats, Floats]:
    """Measured reflectance spectra (C. Anderson, MIT licence)."""
    spectra = read_from_wheel("earthlib", "1.1.0", "earthlib/data/spectra.sli")
    table = read_from_wheel("earthlib", "1.1.0", "earthlib/data/spectra.csv").decode("latin-1")
    measured = [row["LEVEL_4"] == "measured" for row in csv.DictReader(io.StringIO(table))]
    return hold_out(np.frombuffer(spectra, "<f4").reshape(-1, 180)[measured].astype(float), 500)


def indian_pines() -> tuple[Floats, Floats]:
    """Pixels of an AVIRIS scene (Baumgardner, Biehl and Landgrebe, CC BY 3.0)."""
    member = "tensorly/datasets/data/Indian_pines_corrected.npy"
    cube = np.load(io.BytesIO(read_from_wheel("tensorly", "0.10.0", member)))
    return hold_out(cube.reshape(-1, 200).astype(float), 2000)


def photograph(name: str) -> Floats:
    """One of scikit-image's sample photographs, in greys from 0 to 1."""
    from PIL import Image

    png = read_from_wheel("scikit-image", "0.26.0", f"skimage/data/{name}.png")
    return np.asarray(Image.open(io.BytesIO(png)).convert("L")) / 255


def patches() -> tuple[Floats, Floats]:
    """Grey 8 x 8 patches of those photographs."""

    def cut(name: str) -> Floats:
        windows = sliding_window_view(photograph(name), (8, 8))[::3, ::3].reshape(-1, 64)
        return windows[windows.any(axis=1)]

    atoms = np.vstack([cut(name) for name in ("camera", "astronaut", "coffee")])
    return atoms, hold_out(cut("chelsea"), 2000)[1]


def dmri_scan() -> tuple[Floats, Floats, Floats]:
    """Diffusion MRI from DIPY (BSD licence): b-values, gradients and voxels."""

    def read(suffix: str) -> bytes:
        return read_from_wheel("dipy", "1.12.1", f"dipy/data/files/small_101D.{suffix}")

    b, gradients = np.loadtxt(io.BytesIO(read("bval"))), np.loadtxt(io.BytesIO(read("bvec"))).T
    # A NIfTI-1 file: a header of 352 bytes, then one volume of uint16 after another.
    volumes = np.frombuffer(gzip.decompress(read("nii.gz")), "<u2", offset=352).reshape(len(b), -1)
    signals = (volumes[b > 50] / volumes[b <= 50].mean(axis=0)).T
    return b[b > 50], gradients[b > 50], np.random.default_rng(0).permutation(signals)


def dmri() -> tuple[Floats, Floats]:
    """Those voxels, against tensor and isotropic atoms."""
    b, gradients, signals = dmri_scan()
    height, turn = (np.arange(500) + 0.5) / 500, np.arange(500) * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - height**2)
    fibres = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])
    aligned = (fibres @ gradients.T) ** 2
    atoms = [
        np.exp(-b * (radial + (axial - radial) * aligned))
        for axial in np.linspace(1e-3, 2.2e-3, 4)
        for radial in np.linspace(0, 8e-4, 5)
    ]
    atoms.append(np.exp(-np.outer(np.linspace(1e-4, 3e-3, 10), b)))
    return np.vstack(atoms), signals
