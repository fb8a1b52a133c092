"""What a `Reaction` and a `Network` share: an equation of motion, and some states."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import combinations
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
from pathsampler.systems.base import Potential, System, require_potential
from pathsampler.systems.check import check_ends, checked_kT, configuration
from pathsampler.systems.diffusion import Profile
from pathsampler.systems.field import VectorField
from pathsampler.systems.space import frame_shape, lower_edges, periods_of, space_of
from pathsampler.systems.tabulated.potential import tables_in
from pathsampler.systems.traits import Traits, traits_of


@attrs.frozen(eq=False, repr=False)
class Process(ABC):
    system: System = attrs.field(alias="potential", metadata={"stored_as": "potential"})
    kT: float  # NaN if there is no potential
    _friction: Any
    _diffusion: Any
    mass: Any
    collision_rate: Any

    @property
    @abstractmethod
    def states(self) -> States: ...

    @property
    def potential(self) -> Potential:
        """The `system`. It raises if that is no potential."""
        return require_potential(self.system)

    @property
    def dof(self) -> int:
        """Number of degrees of freedom."""
        return next(iter(self.states.regions.values())).point.size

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


def system_of(potential: System | None) -> System:
    system = System() if potential is None else potential
    return system if isinstance(system, System) else require_potential(system)


def checked_constants(
    system: System,
    states: States,
    kT: float,
    friction: ArrayLike | None,
    diffusion: Any,
    mass: ArrayLike | None,
    collision_rate: ArrayLike | None,
) -> tuple[Any, ...]:
    """The fields of a `Process` that follow its system."""
    refuse_quantities(space_of(system).time_unit, friction, diffusion, collision_rate)
    points, per_axis = state_points(system, states), validate.optional(validate.positive_per_axis)
    dof, has_kT = points.shape[1], not (kT is None or (isinstance(kT, float) and np.isnan(kT)))
    if not isinstance(system, Potential):
        if has_kT or any(value is not None for value in (friction, mass, collision_rate)):
            raise ValueError(
                "kT, friction and mass are for a potential. A VectorField takes only "
                "diffusion, the D of dx = b dt + √(2D) dW."
            )
        return np.nan, None, _noise_of(system, diffusion, dof), None, None
    n_given = sum(value is not None for value in (friction, diffusion, mass))
    if n_given != 1 or (mass is None) != (collision_rate is None):
        raise ValueError(
            "Give exactly one of friction and diffusion, which is kT / friction; or, for "
            "inertia, both mass and collision_rate."
        )
    if not has_kT:
        raise ValueError("A reaction on a potential needs kT, a positive number.")
    if isinstance(diffusion, Profile):
        diffusion = diffusion.along(space_of(system), lines_between(system, points, 50))
    return (
        checked_kT(kT, system),
        per_axis(friction, "friction", dof),
        diffusion if callable(diffusion) else per_axis(diffusion, "diffusion", dof),
        None if mass is None else _masses(mass, system, dof),
        per_axis(collision_rate, "collision_rate", dof),
    )


def state_points(system: System, states: States) -> Array:
    """The copy of each one's point that is nearest to the first's, shape (state, dof).

    A state that has none takes the first's.
    """
    first, *others = (region.point for region in states.regions.values())
    start, space = first.ravel(), space_of(system)
    ends = [start if x is None else space.nearest_image(x.ravel(), start) for x in others]
    return np.array([start, *ends])


def lines_between(system: System, points: Array, n: int) -> Array:
    """`n` points on the short way between each two, shape (point, dof)."""
    nearest = space_of(system).nearest_image
    return np.vstack([np.linspace(a, nearest(b, a), n) for a, b in combinations(points, 2)])


def seams(system: System, point: Array) -> Array:
    """Where each periodic axis begins: at a table's first point, or else as `point` suggests."""
    if tables := tables_in(system):
        return np.array([points[0] for points in tables[0].axes])
    return lower_edges(periods_of(system, len(point)), point)


def diffusion_at(process: Process, x: Array) -> Array:
    """D at the points `x`, both of shape (n, dof)."""
    if not callable(function := process.diffusion):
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


def diffusion_slopes(process: Process, x: Array, steps: Array) -> Array:
    """∂D_i/∂x_i at the points `x`, shape (n, dof), by differences over `steps`, shape (dof,)."""
    if not callable(process.diffusion):
        return np.zeros(x.shape)
    shifts = enumerate(np.diag(steps))
    rises = [(diffusion_at(process, x + h) - diffusion_at(process, x - h))[:, i] for i, h in shifts]
    return np.transpose(rises) / (2 * steps)


def drift_at(process: Process, x: Array, steps: Array) -> Array:
    """The overdamped drift at `x`, shape (n, dof). `steps` are for `diffusion_slopes`."""
    if isinstance(process.system, VectorField):
        return process.system.drift(x)
    force = -process.potential.gradient(x)
    return diffusion_at(process, x) * force / process.kT + diffusion_slopes(process, x, steps)


def mobility(process: Process) -> Array:
    """How readily each coordinate moves, up to a common factor: D, or 1/m. Shape (dof,)."""
    return (
        process.diffusion * np.ones(process.dof) if process.mass is None else 1 / inertia(process)
    )


def inertia(process: Process) -> Array:
    """Each coordinate's mass, shape (dof,). It is infinite for one that no force moves."""
    return _immovable(process.mass) * np.ones(process.dof)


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


def checked_states(system: System, given: Mapping[str, Region]) -> States:
    """The regions, told of the potential's periods. Only the first must have a point."""
    titles = [States(given).title(label) for label in range(len(given))]
    for title, region in zip(titles, regions := list(given.values()), strict=True):
        if not isinstance(region, Region):
            raise TypeError(f"The {title} must be a Ball or another Region; got {region!r}.")
    if not points_in(regions[0]):
        raise ValueError(
            f"The {titles[0]} has no point; give it one that lies inside, with point=."
        )

    def first_point(label: int) -> Array:
        point = (points_in(regions[label]) or points_in(regions[0]))[0]
        return configuration(point, f"The {titles[label]}'s point", system)

    start, traits = first_point(0), traits_of(system)
    for label in range(1, len(regions)):
        if first_point(label).shape != start.shape:
            raise ValueError(
                f"The {titles[0]} and the {titles[label]} must have the same number of coordinates."
            )
        regions[label] = _unwrapped(regions[label], traits, start)
    points = np.array([first_point(label) for label in range(len(regions))])
    lines = lines_between(system, points, 201)
    for label, (title, region) in enumerate(zip(titles, regions, strict=True)):
        validate.mask(region.contains, lines, lines.shape[:1], f"The {title}'s function")
        periods = periods_of(system, len(start))
        region = with_periods(region, periods, seams(system, start), points[label])
        point = point_of(region)
        if points_in(region) and (point is None or not region(point.reshape(1, -1))[0]):
            raise ValueError(
                f"The {title} is empty, or does not contain its own point; give one inside. For a "
                "combination, write Region(a & b, point)."
            )
        regions[label] = with_array_point(region)
    named = zip(titles, regions, strict=True)
    check_ends(system, {f"the {k}": r.point.ravel() for k, r in named if r.point is not None})
    if np.abs((points - start) * traits.fixed).max() > 1e-4:
        raise ValueError(
            "The regions' points have fixed atoms in different places; make them alike."
        )
    states = States(dict(zip(given, regions, strict=True)))
    states.label(lines)  # which refuses an overlap
    return states


def _unwrapped(region: Region, traits: Traits, start: Array) -> Region:
    """Paths are never wrapped, so undo what wrapping did to a region's point.

    A region that goes by plain positions may need its free atoms where they are.
    """
    if (point := point_of(region)) is None or not traits.nearest_copy:
        return region
    point, nearest = point.ravel(), traits.nearest_copy(point.ravel(), start)
    if np.array_equal(nearest, point):
        return region
    if isinstance(region, Ball):
        return attrs.evolve(region, center=nearest)
    choices = np.stack([nearest, np.where(traits.fixed, nearest, point)])
    return next((Region(region, x) for x in choices[region(choices)]), region)
