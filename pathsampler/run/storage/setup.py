"""Recording a set-up, and recognising it again.

There are two tests. A description holds every parameter, the code of a user's functions, and the
globals that they read. Values at a few points stand for what no description can look into, such as
an OpenMM system or another library's spline.
"""

import json
import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pathsampler.results.content import provenance
from pathsampler.run.job import Job
from pathsampler.run.sampler import Sampler
from pathsampler.run.storage.describe import flatten, label
from pathsampler.run.storage.numbers import agree, readable, rounded
from pathsampler.systems.base import System
from pathsampler.systems.field import signature
from pathsampler.systems.recipes import recipe_of
from pathsampler.systems.space import length_unit, space_of
from pathsampler.systems.tabulated.potential import tables_in
from pathsampler.systems.traits import traits_of

#: The newest stored form. Each sampler writes the oldest that can hold its result.
FORMAT_VERSION = 3
_ENERGIES = "potential energy along the straight line"
_FORCES = "size of the forces beside the straight line"
_FINGERPRINT = "method's fingerprint along the straight line"
# The settings that say what the true ensemble is, and not how it was sampled.
_PROBLEM = re.compile(
    "(potential|start|end|duration|reactant|product|states|kT|friction|diffusion|mass|collision_rate"
    r"|dynamics)($|\.)"
)
_LABELS = "surface_checksum", "potential", "reactant", "product", "states", "kT", "diffusion"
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
    setup = described(settings) | _probed(sampler)
    origin = provenance(sampler.content, sampler.format_version) | about_the_system(potential)
    if sampler.revision:
        origin["revision"] = sampler.revision
    return {**origin, **labels_of(settings), "setup": json.dumps(setup)}


def described(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Every detail of the settings, one of which is the potential, by its dotted name."""
    details: dict[str, Any] = {}
    for name, part in settings.items():
        details |= flatten(name, part, () if name == "potential" else (settings["potential"],))
    return details


def labels_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _attribute(part) for name, part in settings.items() if part is not None}


def about_the_system(system: System) -> dict[str, Any]:
    """How to make it again, if it is a formula; which table it holds; and where that came from."""
    found: dict[str, Any] = {"recipe": recipe} if (recipe := recipe_of(system)) else {}
    if (unit := space_of(system).energy_unit) != "1":
        found["energy_unit"] = unit
    if tables := tables_in(system):
        found["surface_checksum"] = f"{zlib.crc32(tables[0].values.tobytes()):08x}"
    if read := [one for table in tables for one in json.loads(table.read_findings or "[]")]:
        found["surface_findings"] = json.dumps(read)
    for estimate in (table.estimate for table in tables if table.estimate is not None):
        kept = {
            name: estimate.attrs[name]
            for name in ("series", "windows", "lag_time")
            if name in estimate.attrs
        }
        found |= kept | {"series_findings": estimate.attrs["derived_findings"]}
    return found


@np.errstate(all="ignore")
def _probed(sampler: Sampler) -> dict[str, list[float]]:
    system, x = sampler.problem.system, sampler.probes()
    values = {_ENERGIES: signature(system, x), _FINGERPRINT: sampler.fingerprint(x)}
    if traits_of(system).rounding:  # which hides a change in an energy that has a large offset
        jiggle = _JIGGLE.get(length_unit(space_of(system)), 0.0)
        forces = sampler.problem.potential.gradient(x + jiggle * np.sin(np.arange(x.shape[1]) ** 2))
        values[_FORCES] = np.linalg.norm(forces, axis=-1)
    return {name: np.nan_to_num(value).tolist() for name, value in values.items()}


def _attribute(part: Any) -> Any:
    if isinstance(part, np.ndarray):
        return json.dumps(part.tolist())
    numbers = isinstance(part, list) and all(isinstance(item, float) for item in part)
    return (
        part if numbers or isinstance(part, int | float) else getattr(part, "_label", label(part))
    )


def problem_label(attributes: Mapping[str, Any]) -> int:
    """A number that runs of one problem share, whatever their method, step, seed or machine."""
    setup = json.loads(attributes["setup"])
    texts = [f"{name} {rounded(text)}" for name, text in setup.items() if _PROBLEM.match(name)]
    if _FORCES not in setup:  # or else the energies do not repeat
        energies = np.ravel(setup[_ENERGIES])
        texts.append(rounded(str((energies + 2 * np.abs(energies).max()).tolist())))
    return zlib.crc32("\n".join(sorted(texts)).encode())


def other_problem(first: Mapping[str, Any], second: Mapping[str, Any]) -> str | None:
    """What shows two results' attributes to be of different problems, as far as both record it."""
    for name in _LABELS:
        ours, theirs = first.get(name), second.get(name)
        if name == "diffusion" and isinstance(ours, str) and isinstance(theirs, str):
            continue  # releases have named a function differently
        if ours is not None and theirs is not None and not np.array_equal(ours, theirs):
            return f"their {name.removesuffix('_checksum')} differs"
    details = [json.loads(k.get("setup") or k.get("problem") or "{}") for k in (first, second)]
    parts = set.intersection(*({name.partition(".")[0] for name in one} for one in details))
    shared = [
        {k: v for k, v in one.items() if _PROBLEM.match(k) and k.partition(".")[0] in parts}
        for one in details
    ]
    return next(iter(_changed_settings(*shared)), None)


def differences(
    stored: Mapping[str, Any], current: Mapping[str, Any], rounding: float
) -> list[str]:
    """How two runs' set-ups differ, in words. `rounding` is the system's, as a share."""
    old, new = json.loads(stored["setup"]), json.loads(current["setup"])
    found = _changed_settings(old, new)
    # Another processor may round an energy differently, and its terms may be far above their sum.
    slack = 1e-9 + 100 * rounding
    for name in (_ENERGIES, _FORCES, _FINGERPRINT):
        if name in old and name in new:
            size = np.abs(old[name]).max()
            scale = {_ENERGIES: stored.get("kT", size), _FORCES: 100 * size}.get(name, size)
            is_alike = np.shape(old[name]) == np.shape(new[name])
            if not (is_alike and np.allclose(old[name], new[name], slack, slack * scale)):
                found.append(f"the {name} has changed")
    return found


def _changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    names = [name for name in {**old, **new} if name not in (_ENERGIES, _FORCES, _FINGERPRINT)]
    if _FINGERPRINT not in old:  # such a file lists less of what a user's code reads
        functions = tuple(f"{name}." for name in names if _digests(new.get(name, "")))
        unlisted = {name for name in names if name.startswith(functions) or "._" in name}
        names = [name for name in names if name not in unlisted or (name in old and name in new)]
    found = []
    for name in names:
        was, now = old.get(name, "absent"), new.get(name, "absent")
        if _digests(was) and _digests(now):
            if _digests(was).isdisjoint(_digests(now)):
                found.append(f"the function {name} has changed")
        elif not agree(was, now):
            found.append(f"{name} was {readable(was)} and is now {readable(now)}")
    return found


def _digests(text: str) -> set[str]:
    """Those of a function's code; none for any other setting."""
    return set(text.split()[1:]) if text.startswith("function ") else set()
