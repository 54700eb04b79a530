"""Pictures, films and an interactive viewer. Needs PyVista, and is imported on first use."""

try:
    import pyvista as _pyvista  # noqa: F401
except ImportError as _error:
    raise ImportError(
        f"Pictures need PyVista, which did not import ({_error}). "
        "Install it with `pip install pyvista`."
    ) from _error

from .exporting import export
from .plotting import plot, to_pyvista
from .screen import has_screen
from .viewer import view

__all__ = ["export", "has_screen", "plot", "to_pyvista", "view"]
