"""Time dolfinx-poroeg beside its peers, each in a process of its own, and print Markdown tables.

    python -m benchmarks.run [SECTION ...]

All sections together take about 45 minutes and 8 GB. A run of under 40 s is made three times,
and its best time counts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from importlib.util import find_spec

import numpy as np

CODES = {
    "dolfinx-poroeg": ["ours"],
    "Taylor-Hood, MUMPS": ["peers.mumps", "--plain"],
    "Taylor-Hood, MUMPS low-rank": ["peers.mumps"],
    "Taylor-Hood, field-split": ["peers.fieldsplit"],
    "OpenGeoSys": ["peers.ogs"],
}
OURS, EXACT, LOW_RANK, SPLIT, OGS = CODES


def launch(module: str, *arguments: object, processes: int = 1, **variables: str) -> dict:
    """The line of JSON that a module prints."""
    launcher = ["mpiexec", "-n", str(processes)] if processes > 1 else []
    command = [*launcher, sys.executable, "-m", f"benchmarks.{module}", *map(str, arguments)]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | variables
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(output.splitlines()[-1])


def best(code: str, case: str, n: int, *options: str, processes: int = 1) -> dict:
    """The fastest of a few runs."""
    module, *flags = CODES[code]
    runs = [launch(module, case, n, *flags, *options, processes=processes)]
    while len(runs) < 3 and runs[0]["seconds"] < 40:
        runs.append(launch(module, case, n, *flags, *options, processes=processes))
    return min(runs, key=lambda run: run["seconds"])


@cache
def converged(case: str, n: int) -> dict:
    """Our own answer with no solver error to speak of."""
    return launch("ours", case, n, "--solver", "gmres", "--tolerance", 1e-8)


def difference(run: dict, reference: dict) -> str:
    """The largest relative difference of either probe in any step."""
    ratios = [np.divide(run[key], reference[key]) for key in ("settlement", "pressure")]
    return f"{np.abs(np.subtract(ratios, 1)).max():.0e}"


def row(*cells: object) -> None:
    """Print a row of a table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title: str, *cells: str) -> None:
    """Start a table."""
    print(f"\n{title}\n")
    row(*cells)
    row(*["---"] * len(cells))


def compare(case: str, sizes: dict[int, list[str]]) -> None:
    """Each code on the same meshes."""
    header(
        case,
        "Code",
        "N",
        "Unknowns",
        "Seconds",
        "Peak MB",
        "Iterations",
        "Solver error",
        "Settlement (mm)",
        "First p (Pa)",
    )
    for n, codes in sizes.items():
        runs = {code: best(code, case, n) for code in codes if code != OGS or find_spec("ogs")}
        for code, run in runs.items():
            reference = converged(case, n) if code == OURS else runs[EXACT]
            cost = f"{run['unknowns']:,}", f"{run['seconds']:.1f}", f"{run['peak_mb']:.0f}"
            error = "" if code == EXACT else difference(run, reference)
            probes = f"{-1e3 * run['settlement'][-1]:.5f}", f"{run['pressure'][0]:.1f}"
            row(code, n, *cost, sum(run["iterations"]) or "", error, *probes)


def footing() -> None:
    """The 3D footing. Our N = 16 is about as accurate as the peers' N = 12."""
    peers = [EXACT, LOW_RANK, SPLIT]
    compare("footing", {12: peers, 16: [OURS, *peers, OGS], 24: [OURS, *peers]})


def strip() -> None:
    """2D, with 100 steps."""
    compare("strip", {256: [OURS, EXACT, SPLIT]})


def layered() -> None:
    """Three layers on an unstructured mesh."""
    compare("layered", {16: [OURS, EXACT, LOW_RANK, SPLIT]})


def size() -> None:
    """How time and memory grow."""
    header(
        "size",
        "N",
        "Steps",
        "Unknowns",
        "Seconds",
        "µs an unknown",
        "Peak MB",
        "kB an unknown",
        "First step's iterations",
    )
    for n, options in (16, ()), (24, ()), (36, ()), (48, ("--steps", "1")):
        run = best(OURS, "footing", n, *options)
        count, seconds, memory = run["unknowns"], run["seconds"], run["peak_mb"]
        costs = f"{seconds:.1f}", f"{1e6 * seconds / count:.1f}", f"{memory:.0f}"
        row(
            n,
            len(run["iterations"]),
            f"{count:,}",
            *costs,
            f"{memory * 2**20 / 1e3 / count:.2f}",
            run["iterations"][0],
        )


def processes() -> None:
    """N = 24 on several processes. Times on more processes than cores mean nothing."""
    header(
        "processes",
        "Processes",
        "Seconds",
        "Iterations, first step",
        "Iterations in all",
        "Solver error",
    )
    for count in 1, 2, 3, 8:
        if count <= (os.cpu_count() or 1):
            run = best(OURS, "footing", 24, processes=count)
            seconds = f"{run['seconds']:.1f}"
        else:
            run, seconds = launch("ours", "footing", 24, processes=count), ""
        iterations = run["iterations"]
        row(
            count,
            seconds,
            iterations[0],
            sum(iterations),
            difference(run, converged("footing", 24)),
        )


def minres() -> None:
    """The paper's solver, from a cold start."""
    header("minres", "N", "Iterations to 1e-6")
    for n in 8, 16, 24:
        run = launch("ours", "footing", n, "--solver", "minres", "--tolerance", 1e-6, "--steps", 1)
        row(n, run["iterations"][0])


def overheads() -> None:
    """The cost of writing every step, and of a first run with empty caches."""
    header("overheads", "Run", "Seconds")
    plain, written = [], []
    for _ in range(3):
        plain.append(launch("ours", "footing", 16)["seconds"])
        with tempfile.TemporaryDirectory(dir=".") as folder:
            written.append(launch("ours", "footing", 16, "--output", folder)["seconds"])
    row("Footing, N = 16", f"{min(plain):.2f}")
    row("The same, writing every step", f"{min(written):.2f}")
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        launch("ours", "footing", 16, "--cold", "--steps", 1, XDG_CACHE_HOME=folder)
        row(
            "From starting Python to its first step, with empty caches",
            f"{time.perf_counter() - start:.1f}",
        )


def bandwidth() -> None:
    """The kernels against the memory system."""
    header("bandwidth", "GB/s", "1 process", "2 processes")
    one, two = (launch("bandwidth", processes=count) for count in (1, 2))
    for name in one:
        row(name, one[name], two[name])


if __name__ == "__main__":
    sections = {
        f.__name__: f
        for f in (footing, size, processes, minres, strip, layered, overheads, bandwidth)
    }
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}")
    for name in command.parse_args().sections or sections:
        if name not in sections:
            command.error(f"there is no section {name!r}")
        sections[name]()
