"""Transition paths and rates of Langevin dynamics, from toy potentials to proteins."""

from pathsampler import plotting
from pathsampler._version import __version__
from pathsampler.analysis.channels import channel_fractions, classify, committor_channels
from pathsampler.analysis.duration import scan_duration, suggest_duration
from pathsampler.analysis.harmonic import harmonic_rate
from pathsampler.analysis.kinetics import solve_kinetics
from pathsampler.analysis.proteins import protein_profiles
from pathsampler.analysis.transitions import path_density, time_average, transition_path_times
from pathsampler.analysis.verdict import Diagnosis, diagnose
from pathsampler.analysis.weights import resample, weighted_statistics
from pathsampler.checks.base import Finding
from pathsampler.context import Context
from pathsampler.drifts.base import DriftModel, GaussianStep
from pathsampler.drifts.harmonic import ExactHarmonic
from pathsampler.drifts.paper import BarrierCrossing, GaussianAverage, GradientFree, LowTemperature
from pathsampler.drifts.route import FollowRoute
from pathsampler.drifts.simple import FreeBridge, Guided
from pathsampler.dynamics.base import Dynamics
from pathsampler.effective import EffectivePotential
from pathsampler.engines.ase import ASEPotential
from pathsampler.engines.openmm import OpenMMPotential
from pathsampler.errors import (
    CalculatorError,
    NonFinitePathError,
    SamplingWarning,
    TrappedPathError,
)
from pathsampler.integrators import EulerMaruyama, Integrator, PinnedEuler
from pathsampler.landscape.action import minimum_action_path
from pathsampler.landscape.minima import find_minima
from pathsampler.landscape.route import minimum_energy_path
from pathsampler.mechanism.candidates import list_distances, list_torsions
from pathsampler.mechanism.committor import estimate_committor
from pathsampler.mechanism.find import find_mechanism
from pathsampler.mechanism.result import Mechanism, read_mechanism
from pathsampler.methods.base import Method, ReactivePath, Stage
from pathsampler.methods.context import ReactionContext, Task
from pathsampler.methods.grid.method import ExactGrid
from pathsampler.methods.shooting.method import Shooting
from pathsampler.methods.splitting.method import Splitting
from pathsampler.noise import Noise
from pathsampler.observers.action import Action, PathWeight
from pathsampler.observers.base import Observer, Stretch
from pathsampler.observers.frames import Energy, MeanPath, Observable
from pathsampler.potentials.autodiff import JaxPotential
from pathsampler.potentials.base import Potential
from pathsampler.potentials.check import check_derivatives
from pathsampler.potentials.field import VectorField
from pathsampler.potentials.harmonic import Harmonic
from pathsampler.potentials.models import DoubleWell, MexicanHat, MuellerBrown
from pathsampler.potentials.space import Space
from pathsampler.potentials.symbolic.potential import SymbolicPotential
from pathsampler.potentials.tabulated.potential import TabulatedPotential
from pathsampler.problems.bridge import Bridge
from pathsampler.problems.coordinates import Coordinate
from pathsampler.problems.geometry import Angle, Dihedral, Distance
from pathsampler.problems.reaction import Reaction
from pathsampler.problems.regions import Ball, Interval, Region
from pathsampler.proteins.defaults import protein_simulation
from pathsampler.proteins.potentials import ElasticNetwork, MixedElasticNetwork
from pathsampler.refiners.annealing.refiner import Annealing
from pathsampler.refiners.base import Refiner
from pathsampler.refiners.hmc import PathHMC
from pathsampler.report.page import write_report
from pathsampler.simulation import Simulation
from pathsampler.structures.atoms import to_atoms
from pathsampler.structures.ensemble import write_paths
from pathsampler.structures.formats.reading import read_structure
from pathsampler.structures.pairing import StructurePair, pair_structures
from pathsampler.structures.reconstruction import reconstruct_atoms
from pathsampler.structures.structure import Structure, rmsd
from pathsampler.structures.trajectory import write_trajectory
from pathsampler.surfaces.profile import read_profile
from pathsampler.surfaces.reading import read_surface

__all__ = [
    "ASEPotential",
    "Action",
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
    "EulerMaruyama",
    "ExactGrid",
    "ExactHarmonic",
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
    "LowTemperature",
    "MeanPath",
    "Mechanism",
    "Method",
    "MexicanHat",
    "MixedElasticNetwork",
    "MuellerBrown",
    "Noise",
    "NonFinitePathError",
    "Observable",
    "Observer",
    "OpenMMPotential",
    "PathHMC",
    "PathWeight",
    "PinnedEuler",
    "Potential",
    "Reaction",
    "ReactionContext",
    "ReactivePath",
    "Refiner",
    "Region",
    "SamplingWarning",
    "Shooting",
    "Simulation",
    "Space",
    "Splitting",
    "Stage",
    "Stretch",
    "Structure",
    "StructurePair",
    "SymbolicPotential",
    "TabulatedPotential",
    "Task",
    "TrappedPathError",
    "VectorField",
    "__version__",
    "channel_fractions",
    "check_derivatives",
    "classify",
    "committor_channels",
    "diagnose",
    "estimate_committor",
    "find_mechanism",
    "find_minima",
    "harmonic_rate",
    "list_distances",
    "list_torsions",
    "minimum_action_path",
    "minimum_energy_path",
    "pair_structures",
    "path_density",
    "plotting",
    "protein_profiles",
    "protein_simulation",
    "read_mechanism",
    "read_profile",
    "read_structure",
    "read_surface",
    "reconstruct_atoms",
    "resample",
    "rmsd",
    "scan_duration",
    "solve_kinetics",
    "suggest_duration",
    "time_average",
    "to_atoms",
    "transition_path_times",
    "weighted_statistics",
    "write_paths",
    "write_report",
    "write_trajectory",
]
