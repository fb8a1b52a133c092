"""Methods against the grid on random landscapes, to see whether "reliable" keeps its promise.

For other seeds:  python -m tests.benchmarks.survey METHOD FIRST LAST
"""

import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy
from scipy.optimize import minimize

import pathsampler as ps
from tests.cases import Padded
from tests.kramers import rate_constant

SEEDS = range(1000, 1120)
SENSIBLE = 0.3  # dt times the fastest relaxation rate in the two wells


class Landscape(NamedTuple):
    reaction: ps.Reaction
    #: The same, or its overdamped limit, which the grid can solve; None for Kramers' equation.
    truth: ps.Reaction | None
    dt: float
    is_sensible: bool
    traits: list[str]
    coordinate: Callable | None = None


class Outcome(NamedTuple):
    n_wrongly_reliable: int
    #: The share of the runs with a sensible step that are reliable.
    reliable: float
    #: The share of the reliable rates and durations that lie within two errors.
    covered: float


def along(rng, kT, traits):
    """A formula in x, with wells near -1 and 1."""
    formula = f"(x^2 - 1)^2 + {rng.uniform(-0.6, 0.6) * (rng.random() < 0.7):.3f}*x"
    if rng.random() < 0.25:
        traits.append("intermediate")
        depth = 0.15 + kT * rng.uniform(1, 3.5)
        formula += f" - {depth:.3f}*exp(-((x - {rng.uniform(-0.3, 0.3):.3f})/0.25)^2)"
    if rng.random() < 0.2:
        traits.append("thin feature")
        height, width = kT * rng.uniform(-3, 4), rng.uniform(0.015, 0.06)
        formula += f" + {height:.3f}*exp(-((x - {rng.uniform(-0.4, 0.4):.3f})/{width:.3f})^2)"
    return formula


def across(rng, kT, traits):
    """Terms in y, and the y of the valley in which the regions' points lie."""
    kind = rng.choice(["curved valley", "neck", "two channels", "slow motion"])
    traits.append(str(kind))
    stiffness = rng.uniform(1, 6)
    if kind == "curved valley":
        return f" + {stiffness:.3f}*(y - {rng.uniform(0.2, 1.2):.3f}*(x^2 - 1))^2", 0
    if kind == "neck":
        return f" + {stiffness:.3f}*(1 + {rng.uniform(2, 12):.3f}*exp(-8*x^2))*y^2", 0
    if kind == "two channels":
        bump = f"{rng.uniform(0.8, 2):.3f}*exp(-6*x^2 - 8*(y - {rng.uniform(-0.1, 0.1):.3f})^2)"
        return f" + {stiffness / 4:.3f}*y^2 + {bump}", 0
    coupling = f"{rng.uniform(0.1, 0.4):.3f}*tanh(2*y)*exp(-3*x^2)"
    hidden = f"{kT * rng.uniform(5, 50):.3f}*(y^2 - 1)^2 + {kT * rng.uniform(-1, 1):.3f}*y"
    return f" + {coupling} + {hidden}", rng.choice([-1, 1])


def regions(rng, potential, points, kT, traits):
    # A ball would leave the other valley of a slow motion a trap.
    shapes = ["half-plane"] + ["ball", "ellipse", "contour"] * ("slow motion" not in traits)
    traits.append(shape := str(rng.choice(shapes)))
    for side, point in zip((-1, 1), points, strict=True):
        radius = rng.uniform(0.1, 0.5)
        edge = abs(point[0]) - radius
        half = ps.Region(lambda x, s=side, e=edge: s * x[..., 0] > e, point)
        if shape == "contour":
            level = potential.energy(point) + min(kT * rng.uniform(0.5, 2), 0.25)
            yield half & ps.Interval(potential.energy, -np.inf, level)
        elif shape == "half-plane":
            yield half
        else:
            yield ps.Ball(point, radius * rng.uniform(0.5, 1.2, len(point)) ** (shape == "ellipse"))


def landscape(seed):
    rng, traits = np.random.default_rng(seed), []
    kT = float(np.exp(rng.uniform(np.log(0.04), np.log(0.8))))
    formula, starts = along(rng, kT, traits), [[-1.0], [1.0]]
    if rng.random() < 0.6:
        terms, y = across(rng, kT, traits)
        formula, starts = formula + terms, [[-1.0, y], [1.0, y]]
    variables = "xy"[: len(starts[0])]
    potential = ps.SymbolicPotential(formula, list(variables))
    near = [[(x - 0.3, x + 0.3) for x in start] for start in starts]
    points = [minimize(potential.energy, x, bounds=b).x for x, b in zip(starts, near, strict=True)]
    ends = list(regions(rng, potential, points, kT, traits))
    friction = np.exp(rng.uniform(-1, 2) + rng.uniform(-0.7, 0.7, len(variables)))
    scale = np.outer(friction, friction) ** -0.5
    fastest = max(np.linalg.eigvalsh(potential.hessian(x) * scale).max() for x in points)
    if traits[-1] == "half-plane" and rng.random() < 0.3:
        traits.append("escape")
        fall = f" - 4*(1 + tanh(8*(x - 1.3)))*x^{rng.choice([4, 5])}"
        potential = ps.SymbolicPotential(formula + fall, list(variables))
    reaction = truth = ps.Reaction(potential, *ends, kT, friction=friction)
    step = np.exp(rng.uniform(np.log(0.02), np.log(1.0)))
    if rng.random() < 0.1 and "thin feature" not in traits:
        traits.append("high friction")
        collisions = 600 * fastest  # 25 times the fastest frequency, so inertia hardly counts
        reaction = ps.Reaction(
            potential, *ends, kT, mass=friction / collisions, collision_rate=collisions
        )
        return Landscape(reaction, truth, 10 * step / collisions, step < 0.1, traits)
    return Landscape(reaction, truth, step / fastest, step < SENSIBLE, traits)


def stirred(case, seed):
    """The landscape's force, with a curl added and another temperature on each axis."""
    reaction, rng = case.reaction, np.random.default_rng([seed, 1])
    energy = sympy.sympify(reaction.potential.formula)
    forces = [-energy.diff(name) for name in "xy"]
    curl = rng.uniform(-1, 1) / np.sqrt(reaction.friction.prod())
    drift = forces / reaction.friction + curl * np.array([-forces[1], forces[0]])
    diffusion = reaction.diffusion * rng.uniform(0.7, 1.4, 2)
    field = ps.VectorField(list(drift), "x y")
    reaction = ps.Reaction(field, reaction.reactant, reaction.product, diffusion=diffusion)
    return case._replace(reaction=reaction, truth=reaction, traits=[*case.traits, "driven"])


def with_inertia(rng):
    """A double well, from far below Kramers' turnover to far above it."""
    kT, collisions = rng.uniform(0.06, 0.17), 10 ** rng.uniform(-2, 2)
    potential, radius = ps.DoubleWell(tilt=rng.uniform(-0.2, 0.2)), rng.uniform(0.15, 0.45)
    ends = ps.Ball(-1, radius), ps.Ball(1, radius)
    reaction = ps.Reaction(potential, *ends, kT, mass=1, collision_rate=collisions)
    dt = rng.uniform(0.1, SENSIBLE) / max(collisions, np.sqrt(8))
    return Landscape(reaction, None, dt, True, [f"collision rate {collisions:.2g}"])


def padded(case, rng):
    """With more coordinates, which take no part."""
    reaction, dof = case.reaction, round(np.exp(rng.uniform(np.log(10), np.log(200))))
    n, potential = reaction.dof, Padded(reaction.potential, reaction.dof, stiffness=reaction.kT)
    ends = (
        ps.Region(lambda x, r=r: r(x[..., :n]), np.pad(r.point.ravel(), (0, dof - n)))
        for r in (reaction.reactant, reaction.product)
    )
    friction = np.pad(reaction.friction * np.ones(n), (0, dof - n), mode="maximum")
    reaction = ps.Reaction(potential, *ends, reaction.kT, friction=friction)
    return case._replace(reaction=reaction, traits=[*case.traits, f"{dof} coordinates"])


def saturating(rng):
    width = rng.uniform(0.1, 0.7)
    shapes = {
        "clip": lambda x: np.clip(x[..., 0], -width, width),
        "tanh": lambda x: np.tanh(2 * x[..., 0] / width),
        "switch": lambda x: 1 / (1 + ((x[..., 0] + 3) / 3) ** (12 / width)),
    }
    return (name := str(rng.choice(list(shapes)))), shapes[name]


def harder(case, seed):
    """For Shooting: any friction, many coordinates, or a coordinate that levels off."""
    rng = np.random.default_rng([seed, 2])
    if rng.random() < 0.15:
        return with_inertia(rng)
    if rng.random() < 0.2 and not {"thin feature", "high friction"} & set(case.traits):
        case = padded(case, rng)
    if rng.random() < 0.2:
        name, coordinate = saturating(rng)
        case = case._replace(coordinate=coordinate, traits=[*case.traits, name])
    return case


def truth_of(case):
    if case.truth:
        return ps.solve_kinetics(case.truth)
    rate = rate_constant(case.reaction)
    return {"rate": rate, "rate_error": 0.02 * rate} | dict.fromkeys(
        ("mean_duration", "mean_duration_error"), np.nan
    )


def trial(method, seed):
    """Whether the step is sensible and the run reliable; and each number's ratio and deviation."""
    warnings.simplefilter("ignore", ps.SamplingWarning)
    case, began = landscape(seed), time.perf_counter()
    if method is ps.Splitting and case.reaction.mass is not None:
        return None  # with inertia and high friction, a run takes hours
    if method is ps.Splitting and seed % 2 and case.reaction.dof == 2:
        case = stirred(case, seed)
    case = harder(case, seed) if method is ps.Shooting else case
    truth = truth_of(case)
    simulation = ps.Simulation(case.reaction, method(case.coordinate), dt=case.dt)
    try:
        paths = simulation.run(400, seed=seed, workers=1)
    except (ValueError, ps.NonFinitePathError) as error:
        print(f"  {seed:<5}refused; {', '.join(case.traits)}: {error}", flush=True)
        return case.is_sensible, False, np.full((2, 2), np.nan)
    found, figures = ps.diagnose(paths), []
    for name in ("rate", "mean_duration"):
        error = np.hypot(paths[f"{name}_error"], truth[f"{name}_error"])
        figures.append([paths[name] / truth[name], (paths[name] - truth[name]) / error])
    reliable = found.verdict.startswith("reliable")
    print(
        f"  {seed:<5}"
        + "".join(f"x{ratio:5.2f} ({z:+4.1f})  " for ratio, z in np.array(figures))
        + f"dt/{paths.step_divisor:<4}{time.perf_counter() - began:4.0f} s  {found.verdict}; "
        + ", ".join(case.traits)
        + ("" if reliable else f": {found.advice[0]}"),
        flush=True,
    )
    return case.is_sensible, reliable, np.array(figures)


def survey(seeds=SEEDS, method=ps.Shooting):
    """Shooting's rate and duration over the grid's (and in errors), on random landscapes."""
    with ProcessPoolExecutor() as pool:
        trials = filter(None, pool.map(partial(trial, method), seeds))
        sensible, reliable, figures = map(np.array, zip(*trials, strict=True))
    ratio, z = np.moveaxis(figures[reliable], -1, 0)
    wrong = ((np.abs(z) > 4) & (np.abs(ratio - 1) > 0.1)).any(axis=1)
    print(f"  Reliable: {reliable.sum()} of {len(reliable)};", end=" ")
    print(f"with a sensible step, {reliable[sensible].sum()} of {sensible.sum()}.")
    print(f"  Of those, off by over 4 errors and 10 %: {wrong.sum()}.")
    for name, column in zip(("Rates", "Durations"), z.T, strict=True):
        column = column[~np.isnan(column)]  # Kramers' equation gives no duration
        within = np.mean(np.abs(column) < 2)
        print(f"  {name}: {within:.0%} within two errors; mean {column.mean():+.2f},", end=" ")
        print(f"RMS {np.sqrt(np.mean(column**2)):.2f}, worst {np.abs(column).max():.1f}.")
    return Outcome(wrong.sum(), reliable[sensible].mean(), np.mean(np.abs(z[~np.isnan(z)]) < 2))


def splitting_survey():
    """The same for Splitting, with half of the planes made into driven fields."""
    survey(method=ps.Splitting)


BENCHMARKS = (survey, splitting_survey)

if __name__ == "__main__":
    survey(range(int(sys.argv[2]), int(sys.argv[3]) + 1), getattr(ps, sys.argv[1]))
