"""A number with its error, as text. The report and the commands show the same digits."""

import math
import re

from pathsampler.results.rates import as_factor

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def stated(
    value: float,
    error: float | None,
    unit: str = "",
    *,
    is_trusted: bool = True,
    is_signed: bool = False,
) -> str:
    """An error that the verdict disowns is left out, and one that passes a rate is a factor.

    >>> stated(2e-4, 2.3e-3, " per ps"), stated(0, 0.03), stated(-79.2, 0.56, is_trusted=False)
    ('0.0002 per ps, to a factor of 12', 'under 0.03', '-79.2, not to be trusted')
    """
    if not math.isfinite(value):
        return "not known"
    if error is None:
        return f"{value:.4g}{unit}"
    if not is_trusted:
        return f"{value:.3g}{unit}, not to be trusted"
    if not is_signed and value == 0 < error:
        return f"under {error:.2g}{unit}"
    if not is_signed and 0 < value <= error < math.inf:
        return f"{value:.2g}{unit}, to {as_factor(error / value)}"
    return with_error(value, error) + unit


def with_error(value: float, error: float) -> str:
    """Both to the error's second digit, but to no more than five digits of the value.

    >>> with_error(4.9263e-5, 2.14e-6), with_error(-3.21, 0.1)
    ('4.93e-05 ± 0.21e-05', '-3.21 ± 0.10')
    """
    if not 0 < error < math.inf:
        return f"{value:.4g}{'' if error == 0 else ' ± ?'}"
    leading = math.floor(math.log10(max(abs(value), error)))
    last = max(math.floor(math.log10(error)) - 1, leading - 4)
    power = 0 if -3 <= leading <= 3 and last <= 0 else leading
    # An error that is too small to show is rounded up, and never to zero.
    pair, exponent = (value, max(error, 10.0**last)), f"e{power:+03d}" * bool(power)
    return " ± ".join(f"{number / 10.0**power:.{power - last}f}{exponent}" for number in pair)


def typeset(text: str) -> str:
    """With powers of ten as in print.

    >>> typeset("4.93e-05 ± 0.21e-05"), typeset("under 2e+07")
    ('(4.93 ± 0.21) × 10⁻⁵', 'under 2 × 10⁷')
    """
    text = re.sub(r"(-?[\d.]+)(e[-+]\d+) ± ([\d.]+)\2", r"(\1 ± \3)\2", text)
    power = r"(?<=[\d)])e([-+]\d+)"
    return re.sub(power, lambda found: f" × 10{str(int(found[1])).translate(_RAISED)}", text)
