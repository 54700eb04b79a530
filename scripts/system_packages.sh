#!/usr/bin/env bash
# Install the C compiler and the graphics libraries that are missing, or say how to.
# Usage: system_packages.sh PYTHON [PROGRAM=DEBIAN_PACKAGE ...]
# Only a missing compiler is an error: the solver runs without Gmsh and without pictures.
set -euo pipefail
python=$1
shift

missing() {
    command -v cc >/dev/null || command -v gcc >/dev/null || [ -n "${CC:-}" ] || echo gcc libc6-dev
    for pair in "$@"; do
        command -v "${pair%=*}" >/dev/null || echo "${pair#*=}"
    done
    "$python" - <<'END'
import ctypes, glob, sys

# Gmsh's wheel links to all of these but EGL, through which VTK draws where there is no screen.
LIBRARIES = {
    "libGL.so.1": "libgl1",
    "libGLU.so.1": "libglu1-mesa",
    "libEGL.so.1": "libegl1",
    "libXrender.so.1": "libxrender1",
    "libXcursor.so.1": "libxcursor1",
    "libXft.so.2": "libxft2",
    "libXinerama.so.1": "libxinerama1",
    "libgomp.so.1": "libgomp1",
}
if sys.platform == "linux":
    for library, package in LIBRARIES.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            print(package)
    if not any(glob.glob(f"/usr/{lib}/dri/swrast_dri.so") for lib in ("lib/*", "lib", "lib64")):
        print("libgl1-mesa-dri")
END
}

packages=$(missing "$@" | xargs)
[ -n "$packages" ] || exit 0

if command -v apt-get >/dev/null; then
    as_root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" = 0 ] || as_root=(sudo -n "${as_root[@]}")
    if "${as_root[@]}" true 2>/dev/null; then
        echo "Installing system packages: $packages"
        # One stale source fails the update, and the others may still serve.
        "${as_root[@]}" apt-get update -qq || true
        # shellcheck disable=SC2086
        "${as_root[@]}" apt-get install -y -qq --no-install-recommends $packages && exit 0
    fi
    echo "System packages are missing. Run:" >&2
    echo "    sudo apt-get update && sudo apt-get install -y $packages" >&2
else
    echo "Install your system's equivalents of these Debian packages: $packages" >&2
fi
[[ $packages != gcc* ]]
