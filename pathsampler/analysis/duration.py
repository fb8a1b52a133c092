"""Choosing the duration: long enough for the potential to steer, short enough not to wait."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import validate, xr
from pathsampler.bridges.action import Action, PathWeight
from pathsampler.bridges.bridge import Bridge
from pathsampler.bridges.checks.duration import best_in, waiting_fraction
from pathsampler.errors import warn
from pathsampler.results.content import Content, provenance
from pathsampler.simulation import Simulation


def scan_duration(
    simulation: Simulation, durations: ArrayLike, n_paths: int = 500, **options: Any
) -> "xr.Dataset":
    """Repeat a simulation over several durations.

    Parameters
    ----------
    simulation : Simulation
        Its bridge's duration is replaced; its `dt` is the longest step.
    durations : array_like, shape (n,)
    n_paths : int
        For each duration.
    **options
        ``seed``, ``workers``, ``executor`` or ``progress``, for `Simulation.run`.

    Returns
    -------
    xarray.Dataset
        Along ``duration``: ``quality_factor``, ``mean_action``, ``effective_sample_size``,
        ``log_transition_density``, and the ``drive_ratio`` and ``waiting_fraction`` of
        `diagnose`.
    """
    example = "one with a duration"
    given = validate.instance(simulation.problem, Bridge, "The simulation's problem", example)
    times = np.atleast_1d(validate.finite_array(durations, "durations"))
    if times.ndim != 1 or not times.size or (times <= 0).any():
        raise ValueError("durations must be a list of positive numbers.")
    rows = []
    for duration in times:
        bridge = given.with_duration(duration)
        changed = attrs.evolve(simulation, problem=bridge, observers=(Action(), PathWeight()))
        paths = changed.run(n_paths, **options)
        options["seed"] = int(paths.attrs["seed"])  # one seed, so that it can be recorded
        row = paths[["quality_factor", "effective_sample_size", "log_transition_density"]]
        for name, value in (
            ("mean_action", paths["action"].values.mean()),
            ("drive_ratio", paths.attrs["drive_ratio"]),
            ("waiting_fraction", waiting_fraction(paths)),
            ("dt", paths.attrs["dt"]),
        ):
            row[name] = (), value, {"long_name": name.replace("_", " "), "units": "1"}
        rows.append(row)
    scan = xr.concat(rows, "duration")
    shared = ("potential", "drift", "integrator", "start", "end", "kT", "friction", "seed")
    settings = {name: paths.attrs[name] for name in shared} | {"n_paths": n_paths}
    scan.attrs = provenance(Content.SCAN, 2) | settings
    return scan.assign_coords(duration=("duration", times, {"long_name": "duration", "units": "1"}))


def suggest_duration(scan: "xr.Dataset") -> float:
    """Pick a duration from the result of `scan_duration`.

    Of those at which the ends do not drive the path and it does not mostly wait, this is the one
    whose waiting fraction is nearest 50 %: a short stay at each end, as the paper advises.

    Warns
    -----
    SamplingWarning
        If no duration in the scan qualifies. The nearest is returned.
    """
    duration, doubt = best_in(scan)
    if doubt:
        warn(doubt)
    return duration
