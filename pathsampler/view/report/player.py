"""A Plotly figure in which some points move. ``assets/player.js`` is the other half of this."""

import base64
import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results.content import is_reactive
from pathsampler.results.frames import unit_suffix

MOST_FRAMES = 101
#: Among a trace's ``points``, this lifts the pen.
GAP = -1
Json = dict[str, Any]


class Player(NamedTuple):
    title: str
    caption: str
    #: Plotly's traces. Those with ``points`` move: it lists the points that they pass through.
    traces: list[Json]
    layout: Json
    #: Shape (take, frame, point, axis). The reader chooses among the takes.
    positions: Array
    #: A name for each take, and the time of each frame.
    takes: Sequence[str]
    clock: Sequence[str]
    #: Names and colours. The page sets them as text, which wraps where Plotly's would be cut.
    legend: Sequence[tuple[str, str]] = ()

    def as_json(self) -> Json:
        packed = base64.b64encode(self.positions.astype("<f4").tobytes()).decode()
        parts = {name: getattr(self, name) for name in ("traces", "layout", "clock")}
        return parts | {"positions": packed, "shape": self.positions.shape}


def plain(text: Any) -> str:
    """Plotly reads tags in its labels, unless they are escaped."""
    return html.escape(str(text), quote=False)


def with_frames(paths: "xr.Dataset", most: int) -> tuple["xr.Dataset", str]:
    """The paths with at most so many frames, and a sentence that says so."""
    if (n := paths.sizes["time"]) <= most:
        return paths, ""
    kept = np.linspace(0, n - 1, most).round().astype(int)
    return paths.isel(time=kept), f" {most} of each path's {n:,} frames are shown."


def clock_of(paths: "xr.Dataset") -> list[str]:
    time = paths["time"]
    if is_reactive(paths):
        return [f"{t:.0%} of the path's duration" for t in time.values]
    unit = unit_suffix(time.attrs.get("units", "1"))
    return [f"t = {t:.4g}{unit}" for t in time.values]
