#!/usr/bin/env bash
# Print the path of a Python that can run the package, preferring one that has DOLFINx.
# With --has-dolfinx PYTHON, only tell by the exit status whether that one has it.
set -euo pipefail

# DOLFINx compiles forms against Python.h.
is_suitable() {
    "$1" - 2>/dev/null <<'END'
import ensurepip, os, sys, sysconfig
header = os.path.join(sysconfig.get_path("include"), "Python.h")
sys.exit(sys.version_info < (3, 12) or not os.path.exists(header))
END
}

has_dolfinx() {
    "$1" - >/dev/null 2>&1 <<'END'
from mpi4py import MPI
import sys, dolfinx, numpy
from petsc4py import PETSc
sys.exit(not dolfinx.__version__.startswith("0.11.") or PETSc.ScalarType is not numpy.float64)
END
}

report() {
    "$1" -c 'import sys; print(sys.executable)'
    exit
}

if [ "${1:-}" = --has-dolfinx ]; then
    has_dolfinx "$2"
    exit
fi

if [ -n "${PYTHON:-}" ]; then
    candidates=("$PYTHON")
else
    # pyenv's shims refuse every version but the selected one, so look behind them too.
    candidates=(python3 python python3.{12,13,14}
        "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.{12,13,14}*/bin/python)
fi

fallback=
for python in "${candidates[@]}"; do
    is_suitable "$python" || continue
    has_dolfinx "$python" && report "$python"
    fallback=${fallback:-$python}
done
[ -n "$fallback" ] && report "$fallback"

cat >&2 <<END
Found no Python 3.12 or later with venv and its C headers${PYTHON:+ at PYTHON=$PYTHON}.
Install one (Ubuntu 24.04, Debian 13: sudo apt-get install python3-venv python3-dev; elsewhere
conda or pyenv), or name one: make setup PYTHON=/path/to/python
END
exit 1
