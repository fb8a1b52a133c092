"""What a result is. It records that in its attribute ``content``."""

import enum
import functools
import platform

from pathsampler._support import xr
from pathsampler._version import __version__


class Content(enum.StrEnum):
    BRIDGE = "bridge paths"
    REACTION = "reactive paths"
    KINETICS = "kinetics"
    HARMONIC = "a harmonic rate"
    OVERALL_RATE = "an overall rate"
    ARRHENIUS = "an Arrhenius fit"
    MECHANISM = "a mechanism"
    COUNTED = "counted paths"
    FREE_ENERGY = "a free energy"
    MODEL = "a Langevin model"
    SCAN = "a scan of durations"


#: These hold their findings, since those come from the results or the series that they were made
#: of.
DERIVED = (
    Content.OVERALL_RATE,
    Content.ARRHENIUS,
    Content.COUNTED,
    Content.FREE_ENERGY,
    Content.MODEL,
)


def provenance(content: Content, format_version: int) -> dict[str, str | int]:
    """The attributes that every result begins with."""
    origin = {"source": "pathsampler", "pathsampler_version": __version__}
    origin["libraries"] = _libraries()
    return {**origin, "format_version": format_version, "content": str(content)}


@functools.cache
def _libraries() -> str:
    """The versions of what a result's numbers can depend on, as far as it is installed."""
    from importlib import metadata

    names = "numpy", "scipy", "numba", "sympy", "openmm", "ase", "jax"
    found = [f"{k} {one.version}" for k in names for one in metadata.distributions(name=k)]
    return ", ".join([f"Python {platform.python_version()}", *dict.fromkeys(found)])


def content_of(paths: "xr.Dataset") -> Content | None:
    """None for paths that pathsampler did not make, or that have lost their attributes."""
    if (recorded := str(paths.attrs.get("content"))) in tuple(Content):
        return Content(recorded)
    # Paths that do not say so are told by what they hold.
    if "start" in paths.attrs:
        return Content.SCAN if "drive_ratio" in paths else Content.BRIDGE
    return Content.REACTION if "reactant" in paths.attrs or "duration" in paths else None


def is_reactive(paths: "xr.Dataset") -> bool:
    return content_of(paths) in (Content.REACTION, Content.COUNTED)
