"""OpenMM's platforms: choosing one, and making a context on it."""

import contextlib
import functools
import os
import threading
import timeit
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from pathsampler._support import Array
from pathsampler._support.lazy import extra
from pathsampler._support.units import plain

REFERENCE = "Reference"
# One thread each, since the workers fill the cores; and sums in a fixed order, for the same bits.
_PROPERTIES = {"Threads": "1", "DeterministicForces": "true", "Precision": "mixed"}
_PME_THREADS, _SETTING_THREADS = "OPENMM_CPU_THREADS", threading.Lock()
_FEW_ATOMS, _MANY_ATOMS = 100, 1000  # Reference should win below the first; it cannot past the last
_CLEARLY_FASTER = 1.5  # than the expected winner, so that the choice seldom depends on chance


def library(module: str = "openmm") -> ModuleType:
    return extra(module, "OpenMMPotential", "openmm")


def new_context(system: Any, integrator: Any, name: str, properties: Mapping[str, str]) -> Any:
    platform = library().Platform.getPlatformByName(name)
    defaults = {k: v for k, v in _PROPERTIES.items() if k in platform.getPropertyNames()}
    properties = defaults | dict(properties)
    if name == "CPU" and any(map(_has_a_mesh, system.getForces())):
        with _SETTING_THREADS:
            _set_threads_of_pme(properties["Threads"])
    return library().Context(system, integrator, platform, properties)


def _has_a_mesh(force: Any) -> bool:
    is_nonbonded = isinstance(force, library().NonbondedForce)
    return is_nonbonded and force.getNonbondedMethod() in (force.PME, force.LJPME)


@functools.cache
def _set_threads_of_pme(n_threads: str) -> None:
    """PME ignores the property. It reads a variable of the environment, once in each process."""
    if _PME_THREADS in os.environ:
        return
    openmm = library()
    system, force = openmm.System(), openmm.NonbondedForce()
    force.setNonbondedMethod(force.LJPME)  # which starts both meshes
    force.setCutoffDistance(0.9)
    force.addParticle(0, 0.3, 1)
    system.addParticle(1)
    system.addForce(force)
    os.environ[_PME_THREADS] = n_threads
    try:
        cpu = openmm.Platform.getPlatformByName("CPU")
        context = openmm.Context(system, openmm.VerletIntegrator(1), cpu, {"Threads": "1"})
        context.setPositions([(0, 0, 0)])
        context.getState(getForces=True)
    finally:
        del os.environ[_PME_THREADS]


def resting_context(system: Any, name: str, properties: Mapping[str, str]) -> Any:
    """For energies and forces alone."""
    return new_context(system, library().VerletIntegrator(1e-3), name, properties)


def read_into(out: Array, state: Any, quantity: str) -> None:
    """`quantity` is "Positions", "Velocities" or "Forces"; `out` has shape (atom, 3)."""
    # On a small molecule, attaching units takes as long as the forces themselves.
    if hasattr(state, "_getVectorAsNumpy"):
        state._getVectorAsNumpy(getattr(state, quantity), out)
    else:
        out[:] = plain(getattr(state, f"get{quantity}")(asNumpy=True))


def chosen(system: Any, wanted: Any, properties: Mapping[str, str]) -> str:
    """The name of the platform that is wanted, or else of the fastest."""
    openmm = library()
    present = map(openmm.Platform.getPlatform, range(openmm.Platform.getNumPlatforms()))
    names = [platform.getName() for platform in sorted(present, key=lambda p: -p.getSpeed())]
    if wanted is None:
        if properties:
            raise ValueError("properties belong to one platform; name it, as platform='CUDA'.")
        return _fastest(system, names)
    name = wanted.getName() if isinstance(wanted, openmm.Platform) else wanted
    if name not in names:
        raise ValueError(f"platform must be one of {names}; got {wanted!r}.")
    known = openmm.Platform.getPlatformByName(name).getPropertyNames()
    if unknown := [key for key in properties if key not in known]:
        raise ValueError(f"The {name} platform has no property {unknown[0]!r}; it has {known}.")
    return name


def _fastest(system: Any, names: list[str]) -> str:
    """Size alone does not tell: a custom force may be fifty times as slow on Reference."""
    n_atoms, seconds = system.getNumParticles(), {}
    for name in (name for name in names if name != REFERENCE or n_atoms < _MANY_ATOMS):
        with contextlib.suppress(library().OpenMMException):  # such as a GPU platform with no GPU
            seconds[name] = _seconds_per_force(system, name)
    if not seconds:
        return REFERENCE
    expected = REFERENCE if n_atoms < _FEW_ATOMS and REFERENCE in seconds else next(iter(seconds))
    seconds[expected] /= _CLEARLY_FASTER
    return min(seconds, key=seconds.__getitem__)


def _seconds_per_force(system: Any, name: str) -> float:
    """With the atoms strewn at the density of water."""
    context, n_atoms = resting_context(system, name, {}), system.getNumParticles()
    context.setPositions(np.random.default_rng(0).uniform(0, np.cbrt(n_atoms / 100), (n_atoms, 3)))
    return min(timeit.repeat(lambda: context.getState(getForces=True), number=1, repeat=6))
