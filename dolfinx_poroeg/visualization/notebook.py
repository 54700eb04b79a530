"""An off-screen window in a notebook: its images go out, and the mouse and keys come back.

Both travel on the notebook's own connection, so this needs no port and works behind JupyterHub.
"""

import asyncio
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyvista as pv
from PIL import Image

try:
    import anywidget
    import traitlets
except ImportError as error:
    raise ImportError(
        "In a notebook the viewer needs `pip install anywidget`, and then a reload of the page."
    ) from error


class NotebookWindow(anywidget.AnyWidget):
    """Shows a plotter, and calls ``tick`` at intervals, until the plotter or widget is closed."""

    _esm = Path(__file__).with_suffix(".js").read_text("utf-8")
    frame = traitlets.Bytes().tag(sync=True)

    def __init__(self, plotter: pv.Plotter, tick: Callable[[], None], interval: float) -> None:
        super().__init__()
        self._plotter, self._tick, self._interval = plotter, tick, interval
        self._stale = True
        plotter.iren.initialize()
        plotter.iren.interactor.UpdateSize(*plotter.window_size)
        plotter.render_window.AddObserver("EndEvent", self._mark_stale)
        self._publish()
        # Messages may arrive on another thread than the one that holds the OpenGL context.
        self._loop = asyncio.get_running_loop()
        self.on_msg(lambda _, event, __: self._loop.call_soon_threadsafe(self._handle, event))
        self._loop.call_later(interval, self._keep_time)

    def _mark_stale(self, *_: Any) -> None:
        self._stale = True

    def _handle(self, event: dict[str, Any]) -> None:
        if self._plotter.render_window is None:
            return
        interactor = self._plotter.iren.interactor
        interactor.SetEventInformationFlipY(
            event["x"], event["y"], event["ctrl"], event["shift"], "\0", 0, event["key"]
        )
        interactor.InvokeEvent(event["name"])
        self._publish()
        self.send("handled")

    def _keep_time(self) -> None:
        if self.comm is None:
            self._plotter.close()
        elif self._plotter.render_window is not None:
            self._tick()
            self._publish()
            self._loop.call_later(self._interval, self._keep_time)

    def _publish(self) -> None:
        if self._stale:
            file = io.BytesIO()
            Image.fromarray(self._plotter.screenshot()).save(file, "png", compress_level=1)
            self.frame, self._stale = file.getvalue(), False
