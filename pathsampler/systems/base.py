"""The base class of every potential, and the sum of two."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler.errors import NoPotentialError
from pathsampler.systems.differences import DifferenceExpansion
from pathsampler.systems.expansion import full_hessian, pointwise, product_at
from pathsampler.systems.scales import measure_scales
from pathsampler.systems.space import Space, merge, repeats, space_of

DERIVATIVES = ("gradient", "hessian", "hessian_product", "laplacian", "laplacian_gradient")


class System:
    """What moves: a `Potential` or a `VectorField`. A bare one is known only to a `Dynamics`."""

    #: Number of degrees of freedom, or None if any number will do.
    dof: Any = None
    #: A `Space`: the variables' names, units and periods. None states nothing.
    space: Any = None
    #: Its `Traits`: the cost of a force, how hot it may get, and so on. None is a cheap formula's.
    traits: Any = None

    def __repr__(self) -> str:
        return "None"


class Potential(System, ABC):
    """An energy landscape U(x).

    A subclass that writes `energy` is complete. Each derivative that it adds replaces a finite
    difference. Methods take a batch of points, must not modify it, and may be called from
    several threads at once. Potentials add with ``+``.

    A subclass that overrides `energy` does not inherit its parent's analytic derivatives, since
    they belong to another function.

    To name the variables, or give them units and periods, set `space`. If a force is costly, or
    heat can break the model, set `traits`.

    Examples
    --------
    >>> class Tilted(ps.Potential):
    ...     def energy(self, x):
    ...         return (x[..., 0] ** 2 - 1) ** 2 + 0.25 * x[..., 0]
    >>> Tilted().gradient([1.0]).round(6)
    array([0.25])
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name in DERIVATIVES:
            owner = next(base for base in cls.__mro__ if name in vars(base))
            # A mixin, or a base with no energy yet, writes its derivatives for this energy.
            if getattr(owner, "energy", cls.energy) not in (Potential.energy, cls.energy):
                setattr(cls, name, vars(Potential)[name])

    @abstractmethod
    def energy(self, x: Array) -> Array:
        """U(x): shape (..., dof) to (...)."""

    def gradient(self, x: Array) -> Array:
        """∇U(x): shape (..., dof) to (..., dof)."""
        return pointwise(lambda y: _without(self, "gradient", y).gradient, x, self.dof)

    def hessian(self, x: Array) -> Array:
        """H = ∇∇U(x): shape (..., dof) to (..., dof, dof)."""
        return pointwise(lambda y: full_hessian(_without(self, "hessian", y), y), x, self.dof)

    def hessian_product(self, x: Array, v: Array) -> Array:
        """H(x) v: shapes (..., dof) and (..., dof) to (..., dof). Cheaper than `hessian`."""
        return product_at(lambda y: _without(self, "hessian_product", y), x, v, self.dof)

    def laplacian(self, x: Array) -> Array:
        """ΔU(x): shape (..., dof) to (...)."""
        return pointwise(lambda y: _without(self, "laplacian", y).laplacian, x, self.dof)

    def laplacian_gradient(self, x: Array) -> Array:
        """∇ΔU(x): shape (..., dof) to (..., dof)."""
        return pointwise(
            lambda y: _without(self, "laplacian_gradient", y).laplacian_gradient, x, self.dof
        )

    def __add__(self, other: "Potential") -> "Potential":
        if not isinstance(other, Potential):
            return NotImplemented
        return Sum((*terms_of(self), *terms_of(other)))

    def __radd__(self, other: Any) -> "Potential":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()

    def __repr__(self) -> str:
        fields = (f"{k}={v!r}" for k, v in vars(self).items() if not k.startswith("_"))
        return f"{type(self).__name__}({', '.join(fields)})"


@attrs.frozen(slots=False, eq=False, repr=False)
class Sum(Potential):
    """What ``a + b`` returns. Each term keeps its own analytic derivatives."""

    terms: tuple[Potential, ...]

    def __attrs_post_init__(self) -> None:
        if len(sizes := {term.dof for term in self.terms} - {None}) > 1:
            raise ValueError(
                f"Cannot add potentials with {' and '.join(map(str, sorted(sizes)))} degrees of "
                "freedom; write both as functions of the same coordinates."
            )
        _ = self.space  # units that disagree fail here

    @property
    def dof(self) -> int | None:
        return next((term.dof for term in self.terms if term.dof is not None), None)

    @functools.cached_property
    def space(self) -> Space:
        """What the terms state, less any period over which one of them does not repeat."""
        space = merge([space_of(term) for term in self.terms])
        if not any(space.periods):
            return space
        periods, rng = np.array(space.periods), np.random.default_rng(0)
        reach = np.where(periods > 0, periods, 10 ** rng.uniform(-2, 2, (2000, 1)))
        x = reach * rng.uniform(-1, 1, reach.shape)

        def kept(axis: int) -> float:
            period = space.periods[axis]
            others = [t for t in self.terms if space_of(t).periods[axis : axis + 1] != (period,)]
            return period and period * all(repeats(t.energy, x, axis, period) for t in others)

        return Space(
            space.variables,
            units=dict(zip(space.variables, space.units, strict=True)),
            periodic={name: p for i, name in enumerate(space.variables) if (p := kept(i))},
            energy_unit=space.energy_unit,
            time_unit=space.time_unit,
        )

    def _total(self, methods: list[Callable[[Array], Array]], x: ArrayLike) -> Array:
        return pointwise(lambda y: np.sum([method(y) for method in methods], 0), x, self.dof)

    def energy(self, x: Array) -> Array:
        return self._total([term.energy for term in self.terms], x)

    def gradient(self, x: Array) -> Array:
        return self._total([term.gradient for term in self.terms], x)

    def hessian(self, x: Array) -> Array:
        return self._total([term.hessian for term in self.terms], x)

    def hessian_product(self, x: Array, v: Array) -> Array:
        x, v = np.broadcast_arrays(validate.points(x, self.dof), validate.points(v, self.dof))
        return np.sum([term.hessian_product(x, v) for term in self.terms], axis=0)

    def laplacian(self, x: Array) -> Array:
        return self._total([term.laplacian for term in self.terms], x)

    def laplacian_gradient(self, x: Array) -> Array:
        return self._total([term.laplacian_gradient for term in self.terms], x)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


def terms_of(system: System) -> tuple[Potential, ...]:
    if isinstance(system, Sum):
        return system.terms
    return (system,) if isinstance(system, Potential) else ()


def require_potential(system: Any) -> Potential:
    if isinstance(system, System) and not isinstance(system, Potential):
        raise NoPotentialError(
            "This needs a potential, and the system has none. Splitting gives its rate and paths. "
            "For a VectorField there is also minimum_action_path; and in up to 3 dimensions, "
            "solve_kinetics and ExactGrid."
        )
    return validate.instance(system, Potential, "potential", "MuellerBrown()")


def offered(potential: Potential) -> frozenset[str]:
    """The derivatives that are analytic."""
    if isinstance(potential, Sum):
        partial = [names for names in map(offered, potential.terms) if not is_analytic(names)]
        return frozenset(DERIVATIVES).intersection(*partial)
    functions = {name: getattr(getattr(potential, name), "__func__", None) for name in DERIVATIVES}
    return frozenset(name for name in DERIVATIVES if functions[name] is not vars(Potential)[name])


def is_analytic(names: frozenset[str]) -> bool:
    """Whether V and ∇V follow from these derivatives with no finite difference."""
    return {"gradient", "laplacian_gradient"} <= names and not names.isdisjoint(
        ("hessian", "hessian_product")
    )


def _without(potential: Potential, name: str, x: Array) -> DifferenceExpansion:
    """The derivatives from all but `name`, so that an override can call super() and not recurse."""
    scales = functools.cache(lambda: measure_scales(potential.energy, x, 0.0))
    return DifferenceExpansion(potential, offered(potential) - {name}, x, scales)
