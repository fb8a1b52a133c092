"""What a result records of its reaction or its network."""

import json
from typing import Any

import numpy as np

from pathsampler.reactions.network import Network
from pathsampler.reactions.process import Process
from pathsampler.run.storage.setup import about_the_system, described, labels_of


def settings_of(process: Process) -> dict[str, Any]:
    """The regions and the constants of the dynamics."""
    states = process.states
    is_network = isinstance(process, Network)
    regions = {"states": states, "state_names": states.names} if is_network else states.regions
    constants = {"diffusion": process.diffusion}
    if process.mass is not None:
        constants["diffusion"] = None
        constants |= {"mass": process.mass, "collision_rate": process.collision_rate}
    return {
        **regions,
        "kT": None if np.isnan(process.kT) else process.kT,
        **{k: v if callable(v) else np.asarray(v).tolist() for k, v in constants.items()},
    }


def about_the_problem(process: Process) -> dict[str, Any]:
    """The attributes for a result that is no run, and so has no ``setup``."""
    settings = {"potential": process.system, **settings_of(process)}
    detail = {"problem": json.dumps(described(settings))}
    return about_the_system(process.system) | labels_of(settings) | detail
