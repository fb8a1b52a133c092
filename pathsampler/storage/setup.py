"""Describing a set-up in strings and numbers, to record it and to recognise it again."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pathsampler.effective import EffectivePotential
from pathsampler.execution.job import Job
from pathsampler.potentials.field import signature
from pathsampler.potentials.space import length_unit, space_of
from pathsampler.results.content import provenance
from pathsampler.storage.describe import flatten, label
from pathsampler.storage.numbers import agree, completed, readable

#: The newest stored form. Each sampler writes the oldest that can hold its result.
FORMAT_VERSION = 2
_ENERGIES = "potential energy along the straight line"
_FORCES = "size of the forces beside the straight line"
_JIGGLE = {"angstrom": 0.05, "nm": 0.005}  # off a minimum, where a force is all rounding


def attributes(job: Job) -> dict[str, Any]:
    """The result's attributes. ``setup`` has every detail; the others are for people."""
    sampler, potential = job.sampler, job.sampler.problem.system
    settings = {
        "potential": potential,
        **sampler.settings(),
        "observers": job.observers,
        "n_frames": sampler.n_frames,
        "block_size": sampler.block_size,
        "seed": sampler.seed if sampler.seed < 2**63 else str(sampler.seed),
    }
    setup: dict[str, Any] = {}
    for name, part in settings.items():
        setup |= flatten(name, part, () if name == "potential" else (potential,))
    # This catches a change that no field shows, such as data that the energy reads from a file.
    with np.errstate(all="ignore"):
        setup[_ENERGIES] = np.nan_to_num(signature(potential, sampler.probes())).tolist()
        if sampler.rounding:  # which hides a change in an energy that has a large offset
            potential = sampler.problem.potential
            x, jiggle = sampler.probes(), _JIGGLE.get(length_unit(space_of(potential)), 0.0)
            x = x + jiggle * np.sin(np.arange(x.shape[1]) ** 2)
            forces = np.linalg.norm(potential.gradient(x), axis=-1)
            setup[_FORCES] = np.nan_to_num(forces).tolist()
    labels = {name: _attribute(part) for name, part in settings.items() if part is not None}
    origin = provenance(sampler.content, sampler.format_version)
    if sampler.revision:
        origin["revision"] = sampler.revision
    return {**origin, **labels, "setup": json.dumps(setup)}


def _attribute(part: Any) -> Any:
    if isinstance(part, np.ndarray):
        return json.dumps(part.tolist())
    if isinstance(part, EffectivePotential):
        return part.method
    numbers = isinstance(part, list) and all(isinstance(item, float) for item in part)
    return part if numbers or isinstance(part, int | float) else label(part)


class Differences(NamedTuple):
    """How two set-ups differ."""

    #: In words. Each of these makes it another set-up.
    settings: list[str]
    #: The functions whose bytecode differs. It also does between Pythons, or in a notebook.
    code: list[str]


def differences(
    stored: Mapping[str, Any], current: Mapping[str, Any], rounding: float = 0.0
) -> Differences:
    old, new = json.loads(stored["setup"]), json.loads(current["setup"])
    before, after = np.array(old.pop(_ENERGIES)), np.array(new.pop(_ENERGIES))
    forces = [np.array(one.pop(_FORCES)) for one in (old, new) if _FORCES in one]
    for end in (np.array(json.loads(stored[name])) for name in ("start", "end") if name in stored):
        old = {name: completed(text, end) for name, text in old.items()}
    functions = {name for one in (old, new) for name in one if one[name].startswith("function ")}
    found = Differences([], [])
    for name in old | new:
        was, now = old.get(name, "absent"), new.get(name, "absent")
        if agree(was, now):
            continue
        # Which names a function seems to read depends on its bytecode too.
        in_a_function = name.startswith(tuple(f"{function}." for function in functions))
        glimpsed = in_a_function and name not in old.keys() & new.keys()
        if name in functions:
            found.code.append(name)
        elif not glimpsed:
            found.settings.append(f"{name} was {readable(was)} and is now {readable(now)}")
    # Another processor may round the energy differently.
    slack = 1e-9 + 100 * rounding  # its terms may be far larger than their sum
    scale = stored.get("kT", np.abs(before).max())
    if not found.settings and not np.allclose(before, after, slack, slack * scale):
        found.settings.append(f"the {_ENERGIES} has changed")
    is_comparable = len(forces) == 2 and not found.settings
    if is_comparable and np.abs(np.subtract(*forces)).max() > 100 * slack * forces[0].max():
        found.settings.append(f"the {_FORCES} has changed")
    return found
