"""Keeping what the parts of a run have prepared."""

import threading
from typing import Any

_PREPARING = threading.RLock()


class Preparing:
    """A context that keeps what its parts have prepared."""

    _prepared: list[tuple[Any, Any]]

    def prepared(self, drift: Any) -> Any:
        """Return ``prepare(self)`` of a drift or a method, which is computed once and then kept."""
        for known, result in self._prepared:
            if known is drift:
                return result
        with _PREPARING:
            for known, result in self._prepared:
                if known is drift or (type(known) is type(drift) and _equal(known, drift)):
                    return result
            self._prepared.append((drift, drift.prepare(self)))
            return self._prepared[-1][1]


def _equal(a: Any, b: Any) -> bool:
    try:
        return bool(a == b)
    except ValueError:  # a dataclass that holds arrays
        return False
