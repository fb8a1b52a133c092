"""Arrays as short texts, by which they are recognised even if another processor computed them."""

import hashlib
import json
import re

import numpy as np

LONGEST = 16  # numbers that are written out; more are digested
_ROUNDING = 1e-12  # relative: a few hundred times what a rotation or a fit leaves
_ABOUT = " ~ "


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def array_text(array: np.ndarray) -> str:
    """Its numbers; or its shape, the digest of its bits, and sums that rounding hardly moves."""
    if array.size <= LONGEST or array.dtype.kind == "O":
        return repr(array.tolist())
    return f"{array.shape} {digest(array.tobytes())}{_sums(array)}"


def readable(text: str) -> str:
    return text.partition(_ABOUT)[0] if text.startswith("(") else text


def rounded(text: str) -> str:
    """A setting's text, with no digit that depends on the processor."""
    text = re.sub(rf"\w+{_ABOUT}", "", text)
    return re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda number: f"{float(number[0]):.7g}", text)


def agree(old: str, new: str) -> bool:
    """Whether two settings' texts are the same, or are of numbers that differ by rounding."""
    if readable(old) == readable(new):
        return True
    if old.startswith("(") and old.partition(")")[0] == new.partition(")")[0]:  # the same shape
        old, new = old.partition(_ABOUT)[2], new.partition(_ABOUT)[2]
    try:
        a, b = np.array(json.loads(old)), np.array(json.loads(new))
    except ValueError:
        return False
    if a.shape != b.shape or {a.dtype.kind, b.dtype.kind} not in ({"f"}, {"f", "i"}):
        return False
    return bool(np.abs(a - b).max() <= _ROUNDING * np.abs(a).max())


def _sums(array: np.ndarray) -> str:
    """Weighted sums of the entries, and last the number that their rounding is relative to."""
    if array.dtype != float:
        return ""
    values = array.ravel()
    sizes = np.append(np.abs(values[np.isfinite(values)]), 1.0)
    typical = np.median(sizes) or np.median(sizes[sizes > 0])
    # Compressed, so that a huge entry, such as a table's wall, hides no change in the others.
    with np.errstate(over="ignore"):
        values = np.nan_to_num(np.arcsinh(values / typical), nan=2e3, posinf=1e3, neginf=-1e3)
    weights = np.random.RandomState(0).uniform(-1, 1, (2, len(values)))  # NumPy froze this stream
    sums = [*(weights * values).sum(axis=1), np.log(typical), 10 * np.sqrt(len(values))]
    return _ABOUT + json.dumps(list(map(float, sums)))
