"""A simulation of a protein's transition, with settings taken from its two structures."""

import math
from typing import Any

import numpy as np

from pathsampler import _validate
from pathsampler._constants import BOLTZMANN
from pathsampler.bridge import Bridge, straight_line
from pathsampler.drifts.base import DriftModel
from pathsampler.drifts.line import LineDrift
from pathsampler.drifts.simple import Guided
from pathsampler.molecules.networks import MixedElasticNetwork
from pathsampler.molecules.pairing import StructurePair
from pathsampler.molecules.pairs import PairExpansion, wall_curvature
from pathsampler.observers.action import Action, PathWeight
from pathsampler.observers.frames import Energy, MeanPath
from pathsampler.simulation import Simulation

_RATE_TIMES_STEP = 0.35  # Euler's step then inflates the thermal energy by about 5 %
_STEPS_OF_A_LINE_DRIFT = 500
_IDENTICAL = 0.01  # Å


def protein_simulation(
    pair: StructurePair,
    drift: DriftModel | None = None,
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
    drift : DriftModel, optional
        The default is `Guided`.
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
    _validate.instance(pair, StructurePair, "pair", "pair_structures(start, end)")
    kT = BOLTZMANN["kcal/mol"] * _validate.positive(temperature, "temperature")
    drift = Guided() if drift is None else drift
    network = MixedElasticNetwork(pair.start, pair.end) if potential is None else potential
    _validate.instance(network, MixedElasticNetwork, "potential", "MixedElasticNetwork(start, end)")
    ends = pair.start.coordinates, pair.end.coordinates
    unit = Bridge(network, *ends, duration=1.0, kT=kT, friction=1.0)
    rate = _fastest_rate(unit, network)

    if duration is None:
        if pair.rmsd < _IDENTICAL:
            raise ValueError(
                f"The structures are identical (RMSD {pair.rmsd:.3f} Å), so there is no "
                "transition. Give two different states, or a duration to sample thermal motion."
            )
        strain = max(math.sqrt(math.prod(network.strains)), 1e-9)
        duration = min(
            1.5 * len(pair.start) * pair.rmsd**2 / (2 * strain),
            pair.rmsd**2 / (2 * unit.diffusion),
            10 / network.contact_stiffness,
        )
        if isinstance(drift, LineDrift):
            duration = min(
                duration, math.sqrt(3 * _RATE_TIMES_STEP * _STEPS_OF_A_LINE_DRIFT) / rate
            )
        duration = _rounded(duration)
    bridge = unit.with_duration(duration)
    if dt is None:
        stiffer = max(rate * bridge.duration / 3, 1) if isinstance(drift, LineDrift) else 1
        dt = min(_rounded(_RATE_TIMES_STEP / (rate * stiffer)), bridge.duration / 100)
    options.setdefault("observers", (Action(), MeanPath(), PathWeight(), Energy()))
    return Simulation(bridge, drift, dt=dt, **options)


def _fastest_rate(bridge: Bridge, network: MixedElasticNetwork) -> float:
    from scipy.sparse.linalg import LinearOperator, eigsh

    rates = []
    for x, springs in zip(straight_line(bridge, 2), network._springs, strict=True):
        product = PairExpansion(x[None], springs).hessian_product
        hessian = LinearOperator((bridge.dof,) * 2, lambda v, f=product: f(v), dtype=float)
        guess = np.random.default_rng(0).standard_normal(bridge.dof)
        rates.append(eigsh(hessian, 1, v0=guess, tol=1e-6, return_eigenvectors=False)[0])
    # A wall acts on few beads and seldom, so it need only be stable, not accurate.
    return max(*rates, wall_curvature(network._ends, network._segments, bridge.kT) / 2)


def _rounded(value: float) -> float:
    """Two digits, so that another processor or frame arrives at the same set-up."""
    return float(f"{value:.2g}")
