"""A coordinate that is a smooth function of a few others."""

from collections.abc import Sequence

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.geometry.coordinates import Coordinate


@attrs.frozen(eq=False)
class Features:
    """Two numbers of order 1 for each coordinate: its value and 0, or its sine and cosine."""

    #: Shape (coordinate,); 0 for one that does not repeat.
    periods: Array
    #: Shape (coordinate, 2), and (coordinate,).
    means: Array
    scales: Array

    @classmethod
    def of(cls, values: Array, periods: Array) -> "Features":
        """Those that standardise `values`, shape (n, coordinate)."""
        raw = cls(periods, np.zeros((len(periods), 2)), np.ones(len(periods)))(values)
        return cls(periods, raw.mean(axis=0), np.sqrt(raw.var(axis=0).sum(axis=1)))

    def __getitem__(self, some: list[int]) -> "Features":
        return Features(self.periods[some], self.means[some], self.scales[some])

    @property
    def frequencies(self) -> Array:
        return 2 * np.pi / np.where(self.periods > 0, self.periods, np.inf)

    def __call__(self, values: Array) -> Array:
        """Shape (..., coordinate) to (..., coordinate, 2)."""
        pairs, turns = np.stack([values, np.zeros(values.shape)], axis=-1), self.periods > 0
        angles = (values * self.frequencies)[..., turns]
        pairs[..., turns, :] = np.stack([np.sin(angles), np.cos(angles)], axis=-1)
        return (pairs - self.means) / self.scales[:, None]

    def slopes(self, values: Array) -> Array:
        """Of each feature by its coordinate, with the same shapes."""
        angles = values * self.frequencies
        turning = self.frequencies[:, None] * np.stack([np.cos(angles), -np.sin(angles)], axis=-1)
        return np.where(self.periods[:, None] > 0, turning, [1.0, 0.0]) / self.scales[:, None]

    def formulas(self, names: Sequence[str]) -> list[str]:
        """Of all the features in order, for coordinates of these names."""
        rows = zip(names, self.frequencies.tolist(), self.means, self.scales, strict=True)
        return [
            f"({raw} - {_number(mean)})/{_number(scale)}"
            for name, k, means, scale in rows
            for raw, mean in zip(
                (f"sin({k!r}*{name})", f"cos({k!r}*{name})") if k else (name, "0"),
                means,
                strict=True,
            )
        ]


def bumps(z: Array, centres: Array, sharpness: Array) -> Array:
    """exp(−Σ sharpness (z − centre)²): from shape (..., feature) to (..., bump)."""
    pull = sharpness * centres
    return np.exp(2 * z @ pull.T - z**2 @ sharpness.T - (pull * centres).sum(axis=1))


@attrs.frozen(eq=False)
class Surface:
    """A plane with Gaussian bumps on it. Far from the data it is the plane, which does no harm."""

    features: Features
    offset: float
    #: Shape (feature,).
    slopes: Array
    #: Shape (bump, feature). A bump ignores a feature along which its sharpness is 0.
    centres: Array
    sharpness: Array
    #: Shape (bump,).
    heights: Array

    def __call__(self, values: Array) -> Array:
        """Shape (..., coordinate) to (...)."""
        z = self._flat(values)
        return self.offset + z @ self.slopes + bumps(z, self.centres, self.sharpness) @ self.heights

    def gradient(self, values: Array) -> Array:
        """By each coordinate, with the shape of `values`."""
        z = self._flat(values)
        terms = bumps(z, self.centres, self.sharpness) * self.heights
        pull = terms @ (self.sharpness * self.centres) - z * (terms @ self.sharpness)
        by_feature = (self.slopes + 2 * pull).reshape(*values.shape, 2)
        return np.einsum("...k,...k->...", by_feature, self.features.slopes(values))

    def formula(self, names: Sequence[str]) -> str:
        """The same function of coordinates of these names, and then its definitions, by ";"."""
        terms = [_number(self.offset), *(f"{_number(k)}*z{i}" for i, k in enumerate(self.slopes))]
        for height, centre, row in zip(self.heights, self.centres, self.sharpness, strict=True):
            squares = (
                f"{_number(k)}*(z{i} - {_number(centre[i])})^2" for i, k in enumerate(row) if k
            )
            terms.append(f"{_number(height)}*exp(-({' + '.join(squares)}))")
        definitions = (f"z{i} = {text}" for i, text in enumerate(self.features.formulas(names)))
        return "; ".join([" + ".join(terms), *definitions])

    def _flat(self, values: Array) -> Array:
        return self.features(values).reshape(*values.shape[:-1], len(self.slopes))


@attrs.frozen(eq=False)
class Turning:
    """The first coordinate, an angle, shifted so that its contours follow those of `surface`.

    The surface itself must come back to 0 on the far side of the circle. Where no path went that
    way it does so at the wrong place, and a bias along it would push walkers there.

    With the surface as A sin(u) + rest, this is u + rest cos(u) / A: a step of Newton's method.
    """

    surface: Surface

    def __call__(self, values: Array) -> Array:
        sine, cosine = self._wave(values)
        return values[..., 0] + self._gain * (self.surface(values) - sine) * cosine

    def gradient(self, values: Array) -> Array:
        (sine, cosine), k = self._wave(values), self.surface.features.frequencies[0]
        slopes = self._gain * cosine[..., None] * self.surface.gradient(values)
        slopes[..., 0] += 1 - self._gain * k * (cosine**2 + (self.surface(values) - sine) * sine)
        return slopes

    def formula(self, names: Sequence[str]) -> str:
        (a, b), k = map(_number, self._amplitudes), _number(self.surface.features.frequencies[0])
        sin, cos = (f"{name}({k}*{names[0]})" for name in ("sin", "cos"))
        shift = f"{_number(self._gain)}*(logit - {a}*{sin} - {b}*{cos})*({a}*{cos} - {b}*{sin})"
        return f"{names[0]} + {shift}; logit = {self.surface.formula(names)}"

    @property
    def _amplitudes(self) -> Array:
        return self.surface.slopes[:2] / self.surface.features.scales[0]

    @property
    def _gain(self) -> float:
        return 1 / (self.surface.features.frequencies[0] * np.square(self._amplitudes).sum())

    def _wave(self, values: Array) -> tuple[Array, Array]:
        """A sin(u) and A cos(u)."""
        (a, b), angle = self._amplitudes, self.surface.features.frequencies[0] * values[..., 0]
        return a * np.sin(angle) + b * np.cos(angle), a * np.cos(angle) - b * np.sin(angle)


def _number(value: float) -> str:
    return f"({float(value)!r})"


@attrs.frozen(slots=False, eq=False, repr=False)
class FittedCoordinate(Coordinate):
    """A function of some coordinates."""

    parts: tuple[Coordinate, ...]
    surface: Surface | Turning
    #: The gradient of each part, shape (dof,), where that is constant; to spare differencing it.
    directions: tuple[Array | None, ...]
    period: float = 0.0

    def values(self, x: Array) -> Array:
        """Of the parts: shape (..., dof) to (..., part)."""
        columns = [np.asarray(part.value(x), dtype=float) for part in self.parts]
        return np.stack(columns, axis=-1) if columns else np.empty((*x.shape[:-1], 0))

    def value(self, x: Array) -> Array:
        return self.surface(self.values(x))

    def gradient(self, x: Array) -> Array:
        x = validate.points(x, None)
        slopes, total = np.moveaxis(self.surface.gradient(self.values(x)), -1, 0), np.zeros(x.shape)
        for slope, part, direction in zip(slopes, self.parts, self.directions, strict=True):
            total += slope[..., None] * (part.gradient(x) if direction is None else direction)
        return total

    def __repr__(self) -> str:
        return "Mechanism.coordinate"
