"""Programs and data that are not part of the project."""

import json
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("VSENSE_DATA", ROOT.parent / "shared" / "data"))


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


def gmsh():
    from vsense_offline.readers import with_gmsh

    return pytest.importorskip("gmsh") if with_gmsh.available() else pytest.skip("Gmsh is not installed")


def data(name):
    return (
        DATA / name if (DATA / name).exists() else pytest.skip(f"{DATA / name} is missing; set VSENSE_DATA")
    )


def calculix_plate():
    """The file's contents, with `amplitudes` by channel name."""
    case = json.loads(data("calculix_plate.json").read_text())
    case["amplitudes"] = {
        f"{sensor}.{axis}": complex(*pair)
        for sensor, axes in case["accelerations"].items()
        for axis, pair in axes.items()
    }
    return case
