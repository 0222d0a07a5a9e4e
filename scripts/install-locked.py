"""Install the locked versions, leaving out the native extras that have no wheel for this platform."""

import subprocess
import sys
import tempfile
from pathlib import Path

NATIVE_EXTRAS = {
    "fenics": ("dolfinx-solver-real==", "fenics-", "mpi4py==", "mpich=="),
    "cad": ("gmsh==",),
    "ansys": ("ansys-mapdl-reader==", "mapdl-archive==", "vtk=="),
    "nastran": ("pyyeti==", "numba==", "llvmlite=="),
}


def install(requirements: list[str], *options: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "requirements.txt")
        file.write_text("\n".join(requirements))
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--disable-pip-version-check"]
        return subprocess.run([*pip, *options, "--requirement", str(file)]).returncode == 0


def main() -> None:
    locked = Path(sys.argv[1]).read_text().splitlines()
    native = tuple(prefix for prefixes in NATIVE_EXTRAS.values() for prefix in prefixes)
    print(f"Installing into {sys.prefix} (Python {sys.version.split()[0]}); this takes a minute or two.")
    if not install([line for line in locked if not line.startswith(native)]):
        sys.exit(1)
    for extra, prefixes in NATIVE_EXTRAS.items():
        if not install([line for line in locked if line.startswith(prefixes)], "--only-binary", ":all:"):
            print(f"The extra `{extra}` cannot be installed here. Going on without it.", file=sys.stderr)


if __name__ == "__main__":
    main()
