"""Short names of things, for reprs and messages."""

from abc import ABC

import numpy as np
from numpy.typing import ArrayLike


class Part(ABC):  # noqa: B024
    """What users subclass. Results record its repr, so that holds no address."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def name_of(thing: object, default: str | None = None) -> str:
    """A function's name, or else `default`, or else the name of an object's class."""
    return getattr(thing, "__name__", type(thing).__name__ if default is None else default)


def brief(array: ArrayLike) -> str:
    return np.array2string(np.asarray(array), threshold=6, separator=", ")
