"""Transition paths and rates of Langevin dynamics, from toy potentials to proteins."""

from pathsampler import plotting
from pathsampler._version import __version__
from pathsampler.analysis.arrhenius import fit_arrhenius
from pathsampler.analysis.channels import channel_fractions, classify, committor_channels
from pathsampler.analysis.duration import scan_duration, suggest_duration
from pathsampler.analysis.mechanism.candidates import list_distances, list_torsions
from pathsampler.analysis.mechanism.committor import estimate_committor
from pathsampler.analysis.mechanism.find import find_mechanism
from pathsampler.analysis.mechanism.result import Mechanism, read_mechanism
from pathsampler.analysis.overall import overall_rate
from pathsampler.analysis.transitions import path_density, time_average, transition_path_times
from pathsampler.analysis.verdict import Diagnosis, diagnose
from pathsampler.analysis.weights import resample, weighted_statistics
from pathsampler.bridges.action import Action, PathWeight
from pathsampler.bridges.bridge import Bridge
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.base import DriftModel, GaussianStep
from pathsampler.bridges.drifts.harmonic import ExactHarmonic
from pathsampler.bridges.drifts.paper import (
    BarrierCrossing,
    GaussianAverage,
    GradientFree,
    LowTemperature,
)
from pathsampler.bridges.drifts.route import FollowRoute
from pathsampler.bridges.drifts.simple import FreeBridge, Guided
from pathsampler.bridges.effective import EffectivePotential
from pathsampler.bridges.integrators import EulerMaruyama, Integrator, PinnedEuler
from pathsampler.bridges.noise import Noise
from pathsampler.bridges.refiners.annealing.refiner import Annealing
from pathsampler.bridges.refiners.base import Refiner
from pathsampler.bridges.refiners.hmc import PathHMC
from pathsampler.engines.ase import ASEPotential
from pathsampler.engines.openmm import OpenMMPotential
from pathsampler.errors import (
    CalculatorError,
    NonFinitePathError,
    SamplingWarning,
    TrappedPathError,
)
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.geometry.molecular import Angle, Dihedral, Distance
from pathsampler.geometry.regions import Ball, Interval, Region
from pathsampler.geometry.states import States
from pathsampler.io.structures.atoms import to_atoms
from pathsampler.io.structures.ensemble import write_paths
from pathsampler.io.structures.formats.reading import read_structure
from pathsampler.io.structures.structure import Structure, rmsd
from pathsampler.io.structures.trajectory import to_mdtraj, write_trajectory
from pathsampler.io.surfaces.profile import read_profile
from pathsampler.io.surfaces.reading import read_surface
from pathsampler.landscape.action import minimum_action_path
from pathsampler.landscape.minima import find_minima
from pathsampler.landscape.route import minimum_energy_path
from pathsampler.landscape.states import find_states
from pathsampler.proteins.defaults import protein_simulation
from pathsampler.proteins.pairing import StructurePair, pair_structures
from pathsampler.proteins.potentials import ElasticNetwork, MixedElasticNetwork
from pathsampler.proteins.profiles import protein_profiles
from pathsampler.proteins.reconstruction import reconstruct_atoms
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.equilibrium.adaptive.equilibrium import AdaptiveBias
from pathsampler.reactions.equilibrium.annealing.equilibrium import PopulationAnnealing
from pathsampler.reactions.equilibrium.base import Ensemble, Equilibrium
from pathsampler.reactions.grid.kinetics import solve_kinetics
from pathsampler.reactions.grid.method import ExactGrid
from pathsampler.reactions.harmonic.rate import harmonic_rate
from pathsampler.reactions.method import Exits, Method, ReactivePath, Stage
from pathsampler.reactions.network import Network
from pathsampler.reactions.path_sampling.method import PathSampling
from pathsampler.reactions.reaction import Reaction
from pathsampler.reactions.shooting.method import Shooting
from pathsampler.reactions.splitting.method import Splitting
from pathsampler.results.checks.base import Finding
from pathsampler.run.observers.base import Observer, Stretch
from pathsampler.run.observers.frames import Energy, MeanPath, Observable
from pathsampler.series.counting import count_transitions
from pathsampler.series.ensemble import read_ensemble
from pathsampler.series.free_energy import estimate_free_energy
from pathsampler.series.langevin.fit import fit_langevin
from pathsampler.series.langevin.model import LangevinModel
from pathsampler.series.reading.files import read_series
from pathsampler.series.reading.metadata import read_umbrellas
from pathsampler.series.series import Series
from pathsampler.series.umbrella import Umbrella
from pathsampler.simulation import Simulation
from pathsampler.systems.autodiff import JaxPotential
from pathsampler.systems.base import Potential
from pathsampler.systems.check import check_derivatives
from pathsampler.systems.field import VectorField
from pathsampler.systems.harmonic import Harmonic
from pathsampler.systems.models import DoubleWell, MexicanHat, MuellerBrown
from pathsampler.systems.space import Space
from pathsampler.systems.symbolic.potential import SymbolicPotential
from pathsampler.systems.tabulated.potential import TabulatedPotential
from pathsampler.systems.traits import Traits
from pathsampler.view.report.page import write_report

__all__ = [
    "ASEPotential",
    "Action",
    "AdaptiveBias",
    "Angle",
    "Annealing",
    "Ball",
    "BarrierCrossing",
    "Bridge",
    "CalculatorError",
    "Context",
    "Coordinate",
    "Diagnosis",
    "Dihedral",
    "Distance",
    "DoubleWell",
    "DriftModel",
    "Dynamics",
    "EffectivePotential",
    "ElasticNetwork",
    "Energy",
    "Ensemble",
    "Equilibrium",
    "EulerMaruyama",
    "ExactGrid",
    "ExactHarmonic",
    "Exits",
    "Finding",
    "FollowRoute",
    "FreeBridge",
    "GaussianAverage",
    "GaussianStep",
    "GradientFree",
    "Guided",
    "Harmonic",
    "Integrator",
    "Interval",
    "JaxPotential",
    "LangevinModel",
    "LowTemperature",
    "MeanPath",
    "Mechanism",
    "Method",
    "MexicanHat",
    "MixedElasticNetwork",
    "MuellerBrown",
    "Network",
    "Noise",
    "NonFinitePathError",
    "Observable",
    "Observer",
    "OpenMMPotential",
    "PathHMC",
    "PathSampling",
    "PathWeight",
    "PinnedEuler",
    "PopulationAnnealing",
    "Potential",
    "Reaction",
    "ReactionContext",
    "ReactivePath",
    "Refiner",
    "Region",
    "SamplingWarning",
    "Series",
    "Shooting",
    "Simulation",
    "Space",
    "Splitting",
    "Stage",
    "States",
    "Stretch",
    "Structure",
    "StructurePair",
    "SymbolicPotential",
    "TabulatedPotential",
    "Task",
    "Traits",
    "TrappedPathError",
    "Umbrella",
    "VectorField",
    "__version__",
    "channel_fractions",
    "check_derivatives",
    "classify",
    "committor_channels",
    "count_transitions",
    "diagnose",
    "estimate_committor",
    "estimate_free_energy",
    "find_mechanism",
    "find_minima",
    "find_states",
    "fit_arrhenius",
    "fit_langevin",
    "harmonic_rate",
    "list_distances",
    "list_torsions",
    "minimum_action_path",
    "minimum_energy_path",
    "overall_rate",
    "pair_structures",
    "path_density",
    "plotting",
    "protein_profiles",
    "protein_simulation",
    "read_ensemble",
    "read_mechanism",
    "read_profile",
    "read_series",
    "read_structure",
    "read_surface",
    "read_umbrellas",
    "reconstruct_atoms",
    "resample",
    "rmsd",
    "scan_duration",
    "solve_kinetics",
    "suggest_duration",
    "time_average",
    "to_atoms",
    "to_mdtraj",
    "transition_path_times",
    "weighted_statistics",
    "write_paths",
    "write_report",
    "write_trajectory",
]
