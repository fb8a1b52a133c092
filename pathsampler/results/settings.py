"""A result's settings: in full, and as people read them."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pathsampler._support import xr

# What only the checks and resuming read: these texts, and every number that follows the set-up.
_UNREADABLE = re.compile(
    r"source|setup|problem|recipe|suggested_smoothing|.*_(checksum|findings|remedy|point)"
)


def recorded_setup(result: "xr.Dataset") -> dict[str, str]:
    """Every setting by its dotted name, such as ``method.coordinate``. A part is its class name."""
    settings = json.loads(result.attrs.get("setup", "{}"))
    return {name: value for name, value in settings.items() if isinstance(value, str)}


def readable_settings(attributes: Mapping[str, Any]) -> dict[str, str]:
    """Each on one line."""
    names = [*attributes, "setup"]
    settings = names[: names.index("setup")]
    return {
        name: _on_one_line(value)
        for name, value in attributes.items()
        if (name in settings or isinstance(value, str)) and not _UNREADABLE.fullmatch(name)
    }


def _on_one_line(value: Any) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else str(np.asarray(value).tolist())
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def is_from_a_grid(result: "xr.Dataset") -> bool:
    """Whether a reaction's or a network's rates were solved for, and not sampled."""
    return "grid_error" in result.attrs or recorded_setup(result).get("method") == "ExactGrid"
