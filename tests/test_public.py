"""The public names are documented, and the examples in their docstrings must run."""

import doctest
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pathsampler as ps

ROOT = Path(__file__).parents[1]
PUBLIC = """
    Potential MuellerBrown MexicanHat DoubleWell Harmonic SymbolicPotential TabulatedPotential
    JaxPotential check_derivatives EffectivePotential Bridge Simulation Context DriftModel
    GaussianStep FreeBridge LowTemperature BarrierCrossing GaussianAverage GradientFree
    ExactHarmonic ExactGrid Guided Integrator EulerMaruyama PinnedEuler PathHMC Observer Stretch
    Action MeanPath PathWeight Energy Observable diagnose Diagnosis weighted_statistics resample
    classify channel_fractions transition_path_times path_density scan_duration suggest_duration
    Structure StructurePair read_structure pair_structures rmsd ElasticNetwork MixedElasticNetwork
    protein_simulation protein_profiles write_trajectory Space Refiner Noise read_surface
    find_minima minimum_energy_path Reaction Ball Region solve_kinetics committor_channels
    time_average TrappedPathError Shooting OpenMMPotential Dihedral Distance Annealing FollowRoute
    reconstruct_atoms SamplingWarning NonFinitePathError plotting __version__
    Angle Coordinate Interval Dynamics Method ReactivePath Stage Task ReactionContext Finding
    read_profile ASEPotential CalculatorError harmonic_rate to_atoms
    VectorField Splitting minimum_action_path
    Mechanism estimate_committor find_mechanism read_mechanism list_torsions list_distances
    write_report write_paths States Traits Ensemble Equilibrium AdaptiveBias PopulationAnnealing
    Network Exits find_states overall_rate fit_arrhenius
    PathSampling read_ensemble to_mdtraj
    Series Umbrella read_series read_umbrellas estimate_free_energy count_transitions fit_langevin
    LangevinModel
"""
HEAVY = "numba scipy sympy xarray matplotlib gemmi jax dask ase sklearn jinja2 plotly pandas"
PLOTS = (
    "channels committor committor_test coordinate current density diffusion energy field "
    "free_energy histogram mechanism network overlap paths potential profile projection protein "
    "scan time_scales"
)


def test_the_public_names():
    assert sorted(ps.__all__) == sorted(PUBLIC.split())
    assert ps.plotting.__all__ == [f"plot_{name}" for name in PLOTS.split()]


def test_each_public_name_is_documented():
    reference = (ROOT / "docs" / "api.rst").read_text().split()
    for name in set(ps.__all__) - {"plotting", "__version__"}:
        assert name in reference
        assert getattr(ps, name).__doc__
    assert all(f"plotting.{name}" in reference for name in ps.plotting.__all__)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, pathsampler.cli; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & set(HEAVY.split())


@pytest.mark.slow
def test_doctests():
    names = [m.name for m in pkgutil.walk_packages(ps.__path__, "pathsampler.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    results = [doctest.testmod(module, extraglobs={"ps": ps, "np": np}) for module in modules]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
