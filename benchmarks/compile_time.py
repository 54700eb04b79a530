"""The time to compile a user's own 3D MTW elasticity form, with an empty cache.

    python benchmarks/compile_time.py [OTHER.py]

prints one line of JSON. OTHER.py is another definition of the element, as ``mtw`` or ``MTW``, to
time in the same run. The seconds are CPU time, of FFCx and of the C compiler with DOLFINx's default
options.
"""

import argparse
import json
import os
import runpy
import tempfile
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import ufl
from dolfinx import fem, mesh

from poroeg_elements import mtw


def measure(family: Callable) -> dict[str, float]:
    """Compile the form once, and assemble it once."""
    domain = mesh.create_unit_cube(MPI.COMM_SELF, 10, 10, 10)
    V = fem.functionspace(domain, family("tetrahedron"))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    mu, lam = fem.Constant(domain, 1.0), fem.Constant(domain, 2.0)
    strains = ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
    a = (2 * mu * strains + lam * ufl.div(u) * ufl.div(v)) * ufl.dx
    with tempfile.TemporaryDirectory() as cache:
        start = cpu_seconds()
        form = fem.form(a, jit_options={"cache_dir": cache})
        compiled = cpu_seconds()
        matrix = fem.assemble_matrix(form)
        assembly = cpu_seconds()[0] - compiled[0]
        size = sum(path.stat().st_size for path in Path(cache).glob("*.c"))
    ffcx, compiler = (after - before for before, after in zip(start, compiled, strict=True))
    return {
        "seconds": round(ffcx + compiler, 1),
        "ffcx_seconds": round(ffcx, 1),
        "compiler_seconds": round(compiler, 1),
        "c_megabytes": round(size / 1e6, 2),
        "assembly_microseconds_per_cell": round(1e6 * assembly / len(V.dofmap.list)),
        "matrix_norm": matrix.squared_norm() ** 0.5,
    }


def cpu_seconds() -> tuple[float, float]:
    """The CPU time of this process, and of those that it has run."""
    times = os.times()
    return times.user + times.system, times.children_user + times.children_system


def main() -> None:
    """Time our element, and the one named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", help="a Python file that defines mtw or MTW")
    path = parser.parse_args().other
    other = runpy.run_path(path) if path else {}
    family = other.get("mtw") or other.get("MTW")
    if path and not family:
        parser.error(f"{path} defines neither mtw nor MTW")
    result: dict = measure(mtw)
    if family:
        result["other"] = measure(family)
        result["ratio"] = round(result["seconds"] / result["other"]["seconds"], 2)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
