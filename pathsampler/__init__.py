"""Transition paths of overdamped Langevin dynamics, from toy potentials to proteins."""

from pathsampler._version import __version__
from pathsampler.bridge import Bridge
from pathsampler.context import Context
from pathsampler.drifts.base import DriftModel, GaussianStep
from pathsampler.drifts.gaussian import GaussianAverage, GradientFree
from pathsampler.drifts.grid.drift import ExactGrid
from pathsampler.drifts.harmonic import ExactHarmonic
from pathsampler.drifts.line import BarrierCrossing, LowTemperature
from pathsampler.drifts.simple import FreeBridge, Guided
from pathsampler.effective import EffectivePotential
from pathsampler.errors import NonFinitePathError, SamplingWarning
from pathsampler.integrators import EulerMaruyama, Integrator, PinnedEuler
from pathsampler.observers.action import Action, PathWeight
from pathsampler.observers.base import Observer, Stretch
from pathsampler.observers.frames import Energy, MeanPath, Observable
from pathsampler.potentials.base import Potential
from pathsampler.potentials.check import check_derivatives
from pathsampler.potentials.harmonic import Harmonic
from pathsampler.potentials.models import DoubleWell, MexicanHat, MuellerBrown
from pathsampler.potentials.symbolic.potential import SymbolicPotential
from pathsampler.refiners.hmc import PathHMC
from pathsampler.simulation import Simulation
