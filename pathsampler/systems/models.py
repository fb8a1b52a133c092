"""The standard model landscapes."""

from typing import ClassVar

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.systems.builtin import BuiltIn
from pathsampler.systems.formula import Formula
from pathsampler.systems.symbolic.evaluator import FormulaEvaluator


@attrs.frozen(slots=False)
class _Model(BuiltIn):
    """A formula whose parameters are the fields of the class."""

    _text: ClassVar[str]
    _variables: ClassVar[tuple[str, ...]] = ("x", "y")
    _parameters: ClassVar[tuple[str, ...]] = ()

    @property
    def dof(self) -> int:
        return len(self._variables)

    def _build(self) -> FormulaEvaluator:
        values = np.array([getattr(self, name) for name in self._parameters], dtype=float)
        formula = Formula.parse(self._text, self._variables, self._parameters)
        return FormulaEvaluator(formula, values)


@attrs.frozen(slots=False)
class MuellerBrown(_Model):
    r"""The Müller–Brown surface: three minima in two dimensions.

    .. math:: U = \sum_{i=1}^4 A_i \exp\left[a_i (x - x_i)^2 + b_i (x - x_i)(y - y_i)
              + c_i (y - y_i)^2\right]

    with A = (−200, −100, −170, 15), a = (−1, −1, −6.5, 0.7), b = (0, 0, 11, 0.6),
    c = (−10, −10, −6.5, 0.7), xᵢ = (1, 0, −0.5, −1) and yᵢ = (0, 0.5, 1.5, 1).
    """

    _text = (
        "-200*exp(-(x - 1)^2 - 10*y^2) - 100*exp(-x^2 - 10*(y - 0.5)^2)"
        " - 170*exp(-6.5*(x + 0.5)^2 + 11*(x + 0.5)*(y - 1.5) - 6.5*(y - 1.5)^2)"
        " + 15*exp(0.7*(x + 1)^2 + 0.6*(x + 1)*(y - 1) + 0.7*(y - 1)^2)"
    )

    @property
    def minima(self) -> dict[str, Array]:
        """The minima "A", "B" and "C", each of shape (2,)."""
        return {
            "A": np.array([-0.558224, 1.441726]),
            "B": np.array([-0.050011, 0.466694]),
            "C": np.array([0.623499, 0.028038]),
        }


@attrs.frozen(slots=False)
class MexicanHat(_Model):
    r"""A ring of minima around a central peak, in two dimensions.

    .. math:: U = h \left[(x^2 + y^2)/r^2 - 1\right]^2

    Parameters
    ----------
    barrier : float
        Height h of the peak.
    radius : float
        Radius r of the ring.
    """

    barrier: float = attrs.field(default=0.25, converter=validate.POSITIVE)
    radius: float = attrs.field(default=1.0, converter=validate.POSITIVE)
    _text = "barrier*((x^2 + y^2)/radius^2 - 1)^2"
    _parameters = ("barrier", "radius")


@attrs.frozen(slots=False)
class DoubleWell(_Model):
    r"""Two wells in one dimension.

    .. math:: U = h \left[(x/a)^2 - 1\right]^2 + f x

    Parameters
    ----------
    barrier : float
        Height h of the barrier, without tilt.
    half_width : float
        Distance a from the barrier to each minimum, without tilt.
    tilt : float
        Slope f.
    """

    barrier: float = attrs.field(default=1.0, converter=validate.POSITIVE)
    half_width: float = attrs.field(default=1.0, converter=validate.POSITIVE)
    tilt: float = attrs.field(default=0.0, converter=validate.FINITE)
    _text = "barrier*((x/half_width)^2 - 1)^2 + tilt*x"
    _variables = ("x",)
    _parameters = ("barrier", "half_width", "tilt")
