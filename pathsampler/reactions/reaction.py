"""The problem of going from one region to another, in whatever time it takes."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler._support.units import plain, refuse_quantities
from pathsampler.geometry.regions import (
    Ball,
    Region,
    point_of,
    points_in,
    with_array_point,
    with_periods,
)
from pathsampler.geometry.states import States
from pathsampler.reactions.diffusion import Profile
from pathsampler.systems.base import Potential, System, require_potential
from pathsampler.systems.check import check_ends, checked_kT, configuration
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import frame_shape, lower_edges, periods_of, space_of
from pathsampler.systems.tabulated.potential import tables_in
from pathsampler.systems.traits import Traits, traits_of


@attrs.frozen(eq=False, init=False, repr=False)
class Reaction:
    r"""The paths that leave `reactant` and reach `product` without returning, at equilibrium.

    .. math:: dx = (-\beta D \nabla U + \nabla \cdot D)\, dt + \sqrt{2D}\, dW

    Parameters
    ----------
    potential : Potential, VectorField or None
        A field takes `diffusion` alone, which may be 0 on some axes. None takes nothing more, and
        is for `Splitting` with a `Dynamics` of your own. ``system`` holds any of the three.
    reactant, product : Region
        They must not overlap. Each should hold the bottom of its well.
    kT : float
    friction, diffusion : float or array_like, shape (dof,)
        γ or D = kT/γ: give exactly one. Except for `Shooting`, D may also be a function of
        position, from shape (..., dof) to (..., dof), such as `read_profile` gives.
    mass, collision_rate : float or array_like, shape (dof,)
        In place of those: Langevin dynamics with inertia, whose friction is their product. A
        molecule's masses may be given by atom, and its fixed atoms stay fixed. The grid
        methods cannot take it.

    Examples
    --------
    >>> ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    >>> reaction = ps.Reaction(ps.DoubleWell(), *ends, kT=0.15, friction=1)
    >>> print(f"{ps.solve_kinetics(reaction).rate:.2e}")
    1.07e-03
    """

    system: System = attrs.field(alias="potential", metadata={"stored_as": "potential"})
    reactant: Region
    product: Region
    kT: float  # NaN if there is no potential
    _friction: Any
    _diffusion: Any
    mass: Any
    collision_rate: Any

    def __init__(
        self,
        potential: System | None,
        reactant: Region,
        product: Region,
        kT: float = np.nan,
        *,
        friction: ArrayLike | None = None,
        diffusion: Any = None,
        mass: ArrayLike | None = None,
        collision_rate: ArrayLike | None = None,
    ) -> None:
        system = System() if potential is None else potential
        if not isinstance(system, System):
            require_potential(system)
        refuse_quantities(space_of(system).time_unit, friction, diffusion, collision_rate)
        reactant, product = _regions(system, {"reactant": reactant, "product": product})
        dof, per_axis = reactant.point.size, validate.optional(validate.positive_per_axis)
        has_kT = not (kT is None or (isinstance(kT, float) and np.isnan(kT)))
        if not isinstance(system, Potential):
            if has_kT or any(value is not None for value in (friction, mass, collision_rate)):
                raise ValueError(
                    "kT, friction and mass are for a potential. A VectorField takes only "
                    "diffusion, the D of dx = b dt + √(2D) dW."
                )
            constants = np.nan, None, _noise_of(system, diffusion, dof), None, None
            self.__attrs_init__(system, reactant, product, *constants)  # type: ignore[attr-defined]
            return
        n_given = sum(value is not None for value in (friction, diffusion, mass))
        if n_given != 1 or (mass is None) != (collision_rate is None):
            raise ValueError(
                "Give exactly one of friction and diffusion, which is kT / friction; or, for "
                "inertia, both mass and collision_rate."
            )
        if not has_kT:
            raise ValueError("A reaction on a potential needs kT, a positive number.")
        if isinstance(diffusion, Profile):
            diffusion = diffusion.along(space_of(system), _line(system, reactant, product, 50))
        self.__attrs_init__(  # type: ignore[attr-defined]
            system,
            reactant,
            product,
            checked_kT(kT, system),
            per_axis(friction, "friction", dof),
            diffusion if callable(diffusion) else per_axis(diffusion, "diffusion", dof),
            None if mass is None else _masses(mass, system, dof),
            per_axis(collision_rate, "collision_rate", dof),
        )
        diffusion_at(self, anchors(self, 5))

    @property
    def potential(self) -> Potential:
        """The `system`. It raises if that is no potential."""
        return require_potential(self.system)

    @property
    def states(self) -> States:
        """The reactant, with the label 0, and the product, with 1."""
        return States({"reactant": self.reactant, "product": self.product})

    @property
    def dof(self) -> int:
        """Number of degrees of freedom."""
        return self.reactant.point.size

    @property
    def diffusion(self) -> Any:
        """D: a number, shape (dof,), or the function."""
        if self.mass is not None:
            return self.kT / (_immovable(self.mass) * self.collision_rate)
        return self._diffusion if self._friction is None else self.kT / self._friction

    @property
    def friction(self) -> Any:
        """γ; None if D is a function, or there is inertia, or no potential."""
        if callable(self._diffusion) or self.mass is not None or np.isnan(self.kT):
            return None
        return self.kT / self._diffusion if self._friction is None else self._friction

    def reversed(self) -> "Reaction":
        """Return the reaction from `product` to `reactant`."""
        return attrs.evolve(self, reactant=self.product, product=self.reactant)

    def __repr__(self) -> str:
        kT = "" if np.isnan(self.kT) else f", kT={self.kT:g}"
        return f"Reaction({self.system!r}, {self.reactant!r}, {self.product!r}{kT})"


def anchors(reaction: Reaction, n: int = 2) -> Array:
    """The line from the reactant's point to the nearest copy of the product's, shape (n, dof).

    If the product has none, the line has no length.
    """
    return _line(reaction.system, reaction.reactant, reaction.product, n)


def _line(system: System, reactant: Region, product: Region, n: int) -> Array:
    start = reactant.point.ravel()
    end = start if product.point is None else product.point.ravel()
    return np.linspace(start, space_of(system).nearest_image(end, start), n)


def require_points(reaction: Reaction, needed_by: str) -> None:
    if reaction.product.point is None:
        raise ValueError(
            f"The product has no point, which {needed_by} needs; give it one that lies inside, "
            "with point=."
        )


def seams(system: System, point: Array) -> Array:
    """Where each periodic axis begins: at a table's first point, or else as `point` suggests."""
    if tables := tables_in(system):
        return np.array([points[0] for points in tables[0].axes])
    return lower_edges(periods_of(system, len(point)), point)


def diffusion_at(reaction: Reaction, x: Array) -> Array:
    """D at the points `x`, both of shape (n, dof)."""
    if not callable(function := reaction.diffusion):
        return np.broadcast_to(function, x.shape)
    values = np.asarray(function(x), dtype=float)
    if values.shape not in (x.shape, x.shape[:1], (len(x), 1), ()):
        raise ValueError(
            f"diffusion must map x of shape {x.shape} to one value per coordinate, of the same "
            f"shape; it returned {values.shape}."
        )
    values = np.broadcast_to(values[:, None] if values.ndim == 1 else values, x.shape)
    if (bad := ~(np.isfinite(values) & (values > 0)).all(axis=1)).any():
        raise ValueError(f"diffusion must be positive, but is {values[bad][0]} at {x[bad][0]}.")
    return values


def diffusion_slopes(reaction: Reaction, x: Array, steps: Array) -> Array:
    """∂D_i/∂x_i at the points `x`, shape (n, dof), by differences over `steps`, shape (dof,)."""
    if not callable(reaction.diffusion):
        return np.zeros(x.shape)
    shifts = enumerate(np.diag(steps))
    rises = [
        (diffusion_at(reaction, x + h) - diffusion_at(reaction, x - h))[:, i] for i, h in shifts
    ]
    return np.transpose(rises) / (2 * steps)


def drift_at(reaction: Reaction, x: Array, steps: Array) -> Array:
    """An overdamped reaction's drift at `x`, shape (n, dof). `steps` are for `diffusion_slopes`."""
    if isinstance(reaction.system, VectorField):
        return reaction.system.drift(x)
    force = -reaction.potential.gradient(x)
    return diffusion_at(reaction, x) * force / reaction.kT + diffusion_slopes(reaction, x, steps)


def mobility(reaction: Reaction) -> Array:
    """How readily each coordinate moves, up to a common factor: D, or 1/m. Shape (dof,)."""
    return (
        reaction.diffusion * np.ones(reaction.dof)
        if reaction.mass is None
        else 1 / inertia(reaction)
    )


def inertia(reaction: Reaction) -> Array:
    """Each coordinate's mass, shape (dof,). It is infinite for one that no force moves."""
    return _immovable(reaction.mass) * np.ones(reaction.dof)


def _immovable(mass: Any) -> Any:
    return np.where(mass > 0, mass, np.inf) if np.ndim(mass) else mass


def _noise_of(system: System, diffusion: Any, dof: int) -> Any:
    """The diffusion of a system that has no potential."""
    if callable(diffusion):
        raise ValueError(
            "A VectorField's diffusion is constant. For noise that depends on x, write a Dynamics, "
            "and give it to Simulation with Splitting()."
        )
    if diffusion is None and isinstance(system, VectorField):
        raise ValueError("A VectorField needs diffusion, the D of dx = b dt + √(2D) dW.")
    if diffusion is None:
        return None
    given = validate.finite_array(diffusion, "diffusion")
    is_quiet = (given == 0) & given.any()
    validate.positive_per_axis(np.where(is_quiet, 1.0, given).tolist(), "diffusion", dof)
    return given.ravel() if np.ptp(given) else given.item(0)


def _masses(given: Any, potential: Potential, dof: int) -> Any:
    mass, atoms = plain(given, "mass"), frame_shape(space_of(potential))[:-1]
    mass = np.repeat(mass, 3) if atoms and np.shape(mass) == atoms else mass
    if not (massless := traits_of(potential).massless).any():
        return validate.positive_per_axis(mass, "mass", dof)
    mass = np.where(massless, 1.0, np.ravel(mass)) if np.size(mass) == dof else mass
    return validate.positive_per_axis(mass, "mass", dof) * ~massless


def _regions(system: System, given: dict[str, Region]) -> list[Region]:
    """The two regions, checked, and told of the potential's periods."""
    for name, region in given.items():
        if not isinstance(region, Region):
            raise TypeError(f"{name} must be a Ball or another Region; got {region!r}.")
    if not points_in(given["reactant"]):
        raise ValueError("The reactant has no point; give it one that lies inside, with point=.")
    firsts = {k: (points_in(r) or points_in(given["reactant"]))[0] for k, r in given.items()}
    a, b = (configuration(point, f"The {k}'s point", system) for k, point in firsts.items())
    if a.shape != b.shape:
        raise ValueError("The reactant and the product must have the same number of coordinates.")
    if (traits := traits_of(system)).nearest_copy and points_in(given["product"]):
        given = given | {"product": _unwrapped(given["product"], traits, a)}
        b = points_in(given["product"])[0].ravel()
    line = np.linspace(a, space_of(system).nearest_image(b, a), 201)
    regions = {}
    for (name, region), near in zip(given.items(), (a, b), strict=True):
        validate.mask(region.contains, line, line.shape[:1], f"The {name}'s function")
        region = with_periods(region, periods_of(system, len(a)), seams(system, a), near)
        point = point_of(region)
        if points_in(region) and (point is None or not region(point.reshape(1, -1))[0]):
            raise ValueError(
                f"The {name} is empty, or does not contain its own point; give one inside. For a "
                "combination, write Region(a & b, point)."
            )
        regions[f"the {name}"] = with_array_point(region)
    points = {name: r.point.ravel() for name, r in regions.items() if r.point is not None}
    check_ends(system, points)
    if np.abs((b - a) * traits.fixed).max() > 1e-4:
        raise ValueError(
            "The regions' points have fixed atoms in different places; make them alike."
        )
    reactant, product = regions.values()
    States({"reactant": reactant, "product": product}).label(line)  # which refuses an overlap
    return [reactant, product]


def _unwrapped(product: Region, traits: Traits, start: Array) -> Region:
    """Paths are never wrapped, so undo what wrapping did to the product's point.

    A region that goes by plain positions may need its free atoms where they are.
    """
    if (point := point_of(product)) is None or not traits.nearest_copy:
        return product
    point, nearest = point.ravel(), traits.nearest_copy(point.ravel(), start)
    if np.array_equal(nearest, point):
        return product
    if isinstance(product, Ball):
        return attrs.evolve(product, center=nearest)
    choices = np.stack([nearest, np.where(traits.fixed, nearest, point)])
    return next((Region(product, x) for x in choices[product(choices)]), product)
