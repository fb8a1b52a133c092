"""A simulation of a protein's transition, with settings taken from its two structures."""

import math
from typing import Any

from pathsampler._support import validate
from pathsampler._support.units import BOLTZMANN
from pathsampler.bridges.action import Action, PathWeight
from pathsampler.bridges.bridge import Bridge, straight_line
from pathsampler.bridges.drifts.base import DriftModel
from pathsampler.bridges.drifts.paper import LineDrift
from pathsampler.bridges.drifts.route import FollowRoute
from pathsampler.bridges.drifts.simple import Guided
from pathsampler.landscape.stationary import largest_eigenvalues
from pathsampler.proteins.evaluator import NetworkEvaluator
from pathsampler.proteins.pairing import StructurePair
from pathsampler.proteins.pairs import PairExpansion
from pathsampler.proteins.potentials import MixedElasticNetwork
from pathsampler.proteins.reaction import protein_reaction
from pathsampler.reactions.shooting.method import Shooting
from pathsampler.run.observers.frames import Energy, MeanPath
from pathsampler.simulation import Simulation
from pathsampler.systems.builtin import own_evaluator

_RATE_TIMES_STEP = 0.35  # Euler's step then inflates the thermal energy by about 5 %
_WALL_RATE_TIMES_STEP = 0.3
_STEPS_OF_A_LINE_DRIFT = 500
_IDENTICAL = 0.01  # Å


def protein_simulation(
    pair: StructurePair,
    drift: DriftModel | Shooting | None = None,
    *,
    temperature: float = 300.0,
    duration: float | None = None,
    dt: float | None = None,
    potential: MixedElasticNetwork | None = None,
    **options: Any,
) -> Simulation:
    r"""Build an ordinary `Simulation` from one structure of a protein to another.

    The friction is 1, which defines the unit of time: a bead on a spring of 1 kcal/mol/Å² relaxes
    in one unit. It orders events along a path. It is not seconds, and gives no rate.

    Parameters
    ----------
    pair : StructurePair
    drift : DriftModel or Shooting, optional
        The default is `FollowRoute`. With ``Shooting()``, the paths are the network's true reactive
        ones, from near one structure to near the other.
    temperature : float
        In K.
    duration : float, optional
        The default is 1.5 times the geometric mean of the two networks' relaxation times along
        the change, :math:`\gamma |\Delta x|^2 / 2U`. It is cut where thermal motion would hide a
        small change, and to 500 steps for the paper's drifts, whose steps grow as its square.
    dt : float, optional
        The default resolves the stiffest spring or contact.
    potential : MixedElasticNetwork, optional
        To set its options. The default is ``MixedElasticNetwork(pair.start, pair.end)``.
    **options
        For `Simulation`. The default observers are its three and `Energy`.
    """
    validate.instance(pair, StructurePair, "pair", "pair_structures(start, end)")
    kT = BOLTZMANN["kcal/mol"] * validate.positive(temperature, "temperature")
    network = MixedElasticNetwork(pair.start, pair.end) if potential is None else potential
    validate.instance(network, MixedElasticNetwork, "potential", "MixedElasticNetwork(start, end)")
    ends = pair.start.coordinates, pair.end.coordinates
    unit = Bridge(network, *ends, duration=1.0, kT=kT, friction=1.0)
    rate, wall = _fastest_rates(unit, network)
    if isinstance(drift, Shooting):
        if duration is not None:
            raise ValueError("Reactive paths take whatever time they take; leave out duration.")
        _refuse_identical(pair)
        reaction, method = protein_reaction(network, kT, drift)
        dt = _rounded(_RATE_TIMES_STEP / max(rate, wall)) if dt is None else dt
        options.setdefault("observers", (MeanPath(), Energy()))
        return Simulation(reaction, method, dt=dt, **options)

    # A wall acts on few beads and seldom, so it need only be stable, not accurate.
    rate, is_stiff = max(rate, wall / 2), isinstance(drift, LineDrift)
    if duration is None:
        longest = math.sqrt(3 * _RATE_TIMES_STEP * _STEPS_OF_A_LINE_DRIFT) / rate
        natural = _natural_duration(pair, network, kT)
        duration = _rounded(min(natural, longest) if is_stiff else natural)
    bridge = unit.with_duration(duration)
    if drift is None:
        drift = FollowRoute() if _has_route(network, bridge) else Guided()
    if dt is None:
        stiffer = max(rate * bridge.duration / 3, 1) if is_stiff else 1
        dt = min(_rounded(_RATE_TIMES_STEP / (rate * stiffer)), bridge.duration / 100)
        if isinstance(drift, FollowRoute):  # it presses beads against the walls for longer
            dt = min(dt, _rounded(_WALL_RATE_TIMES_STEP / wall))
    options.setdefault("observers", (Action(), MeanPath(), PathWeight(), Energy()))
    return Simulation(bridge, drift, dt=dt, **options)


def _natural_duration(pair: StructurePair, network: MixedElasticNetwork, kT: float) -> float:
    _refuse_identical(pair)
    strain = max(math.sqrt(math.prod(network.strains)), 1e-9)
    relaxation = len(pair.start) * pair.rmsd**2 / (2 * strain)
    return min(1.5 * relaxation, pair.rmsd**2 / (2 * kT), 10 / network.contact_stiffness)


def _has_route(network: MixedElasticNetwork, bridge: Bridge) -> bool:
    """Not if it is a subclass with another energy, or was made from other structures."""
    own = own_evaluator(network)
    return isinstance(own, NetworkEvaluator) and own.direction(bridge.start, bridge.end) != 0


def _refuse_identical(pair: StructurePair) -> None:
    if pair.rmsd < _IDENTICAL:
        raise ValueError(
            f"The structures are identical (RMSD {pair.rmsd:.3f} Å), so there is no "
            "transition. Give two different states, or a duration to sample thermal motion."
        )


def _fastest_rates(bridge: Bridge, network: MixedElasticNetwork) -> tuple[float, float]:
    """Of the springs, and of the narrowest wall."""
    rates = []
    for x, springs in zip(straight_line(bridge, 2), network._springs, strict=True):
        product = PairExpansion(x[None], springs).hessian_product
        rates.append(largest_eigenvalues(product, bridge.dof, 1, 1e-6)[0])
    return max(rates), network._build().wall_curvature(bridge.kT)


def _rounded(value: float) -> float:
    """Two digits, so that another processor or frame arrives at the same set-up."""
    return float(f"{value:.2g}")
