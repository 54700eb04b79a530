#!/usr/bin/env bash
# Install the package into a new environment outside the checkout, and run a 3D solve there.
# Usage: check_install.sh [PYTHON [GIT_URL]]
# Without a URL (git+https://... or git+file://localhost/...), a wheel is built from the tracked files.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
host=$(PYTHON=${1:-} bash "$root/scripts/find_python.sh")
source=${2:-}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH

"$host" -m venv env
if [ -z "$source" ]; then
    # A copy keeps stale files in the checkout's build/ out of the wheel.
    mkdir tree
    (cd "$root" && git ls-files -z | tar --null --files-from - -cf -) | tar -xf - -C tree
    env/bin/python -m pip wheel --quiet --no-deps --wheel-dir dist ./tree
    rm -rf tree
    source=file://$(echo "$work"/dist/*.whl)
elif [[ $source != git+* ]]; then
    source=git+$source
fi
env/bin/python -m pip install --quiet "dolfinx-poroeg[wheels] @ $source"

# An empty cache makes the solver compile the C sources that were installed.
cp "$root/scripts/installed_solve.py" .
XDG_CACHE_HOME=$work/cache timeout 600 env/bin/python installed_solve.py
echo "$source installs and solves on $(env/bin/python --version)"
