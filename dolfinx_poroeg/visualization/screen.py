"""What this machine can draw on: a screen, a notebook, or memory alone."""

import functools
import os
import subprocess
import sys
from typing import Any

import pyvista as pv

_PROBE = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
if window.SupportsOpenGL():
    print(window.GetClassName(), flush=True)
"""


def has_screen() -> bool:
    """Whether this process can open a window. Setting ``PYVISTA_OFF_SCREEN=true`` says no."""
    if pv.OFF_SCREEN:
        return False
    if sys.platform in ("darwin", "win32"):
        return "SSH_CONNECTION" not in os.environ
    display = os.environ.get("DISPLAY")
    return bool(display) and "vtkXOpenGLRenderWindow" in _window_class(display)


def in_notebook() -> bool:
    """Whether output goes to a Jupyter notebook."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def require_opengl() -> None:
    """Raise, with what to install, where VTK would crash the process."""
    if not _window_class(os.environ.get("DISPLAY")):
        raise RuntimeError(
            "Drawing needs an OpenGL library, and none works here. Install one: "
            "`apt install libegl1 libgl1-mesa-dri` (Debian, Ubuntu), "
            "`dnf install mesa-libEGL mesa-dri-drivers` (Fedora, RHEL) or "
            '`conda install -c conda-forge mesalib`. export(source, "name.html") needs none.'
        )


def new_plotter(**settings: Any) -> pv.Plotter:
    """A Plotter with a white background."""
    # VTK warns about each kind of window that it tries before the one that works.
    with pv.vtk_verbosity("off"):
        plotter = pv.Plotter(title="dolfinx-poroeg", border=False, **settings)
    plotter.set_background("white")
    return plotter


@functools.cache
def _window_class(display: str | None) -> str:
    """The kind of window that VTK gets with this DISPLAY, or nothing if it cannot draw.

    Without OpenGL, VTK ends in a segmentation fault, so the trial has a process of its own.
    """
    trial = subprocess.run(
        [sys.executable, "-c", _PROBE], stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    return trial.stdout.strip()
