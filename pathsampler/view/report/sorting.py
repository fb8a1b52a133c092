"""Sorting what a report is given by what each is, and refusing what does not belong together."""

import itertools
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

from pathsampler._support import validate, xr
from pathsampler.analysis.mechanism.result import Mechanism
from pathsampler.analysis.verdict import dataset_in
from pathsampler.geometry.coordinates import CoordinateLike, as_coordinate
from pathsampler.results.content import Content, content_of
from pathsampler.results.rates import with_surface_errors
from pathsampler.results.selection import usable
from pathsampler.run.storage.setup import about_the_system, described, other_problem
from pathsampler.series.estimate import table_of
from pathsampler.series.langevin.model import Estimate
from pathsampler.systems.base import System
from pathsampler.systems.tabulated.potential import tables_in
from pathsampler.upgrade import upgraded
from pathsampler.view.report.subject import Subject

_KINDS = {
    Content.KINETICS: "kinetics",
    Content.MECHANISM: "mechanism",
    **dict.fromkeys((Content.FREE_ENERGY, Content.MODEL), "estimate"),
    **dict.fromkeys(
        (Content.HARMONIC, Content.OVERALL_RATE, Content.ARRHENIUS, Content.SCAN), "other"
    ),
}


def subject_of(
    results: Sequence["Estimate | Mechanism"],
    system: System | None,
    coordinates: Mapping[str, CoordinateLike] | None,
) -> Subject:
    found = _by_kind(results)
    paths, kinetics, estimate = map(found.get, ("paths", "kinetics", "estimate"))
    mechanism = next((one for one in results if isinstance(one, Mechanism)), None)
    if mechanism is None and "mechanism" in found:
        mechanism = Mechanism(found["mechanism"], {})
    if system is not None:
        validate.instance(system, System, "potential", "the reaction's own potential or field")
    if estimate is None:
        estimate = next((table.estimate for table in tables_in(system)), None) if system else None
    elif system is None:
        system = table_of(estimate)
    _check_one_problem(found, system)
    if paths is not None and kinetics is not None:
        paths = with_surface_errors(paths, kinetics)
    if coordinates is None:
        has_a_landscape = paths is not None and paths["position"][0, 0].size <= 3
        chosen = mechanism.coordinates if mechanism and not has_a_landscape else {}
        coordinates = dict(itertools.islice(chosen.items(), 2))
    elif not isinstance(coordinates, Mapping) or len(coordinates) not in (1, 2):
        raise ValueError('coordinates must name one or two, as {"phi": phi, "psi": psi}.')
    named = {str(name): as_coordinate(one) for name, one in coordinates.items()}
    return Subject(paths, kinetics, mechanism, estimate, found.get("other"), system, named)


def _by_kind(results: Sequence["Estimate | Mechanism"]) -> dict[str, "xr.Dataset"]:
    found = {}
    for given in results:
        result = dataset_in(given)
        if (kind := _kind(result)) in found:
            raise ValueError(f"A report takes one result of each kind, but got {kind} twice.")
        if kind == "other" and len(results) > 1:
            raise ValueError(f"The report of {content_of(result)} takes nothing else.")
        found[kind] = upgraded(usable(result) if kind == "paths" else result)
    return found


def _kind(result: object) -> str:
    if isinstance(result, xr.Dataset):
        if (content := content_of(result)) in _KINDS:
            return _KINDS[content]
        if "setup" in result.attrs and "position" in result:
            return "paths"
    is_file = isinstance(result, str | os.PathLike)
    raise ValueError(
        "A report needs a result of Simulation.run, solve_kinetics or find_mechanism, with its "
        f"attributes; got {'a file name. Open the file first' if is_file else 'something else'}."
    )


def _check_one_problem(found: Mapping[str, "xr.Dataset"], system: System | None) -> None:
    sizes = {kind: _dof(result) for kind, result in found.items()}
    # A series was made by no potential, and its estimate is compared as the system.
    records: dict[str, Mapping[str, Any]] = {
        kind: result.attrs
        for kind, result in found.items()
        if kind != "estimate" and content_of(result) is not Content.COUNTED
    }
    if system is not None:
        sizes["potential"] = system.dof
        details = {"problem": json.dumps(described({"potential": system}))}
        records["potential"] = {"surface_checksum": ""} | about_the_system(system) | details
    for first, second in itertools.combinations(sizes, 2):
        reason = None
        if None not in (sizes[first], sizes[second]) and sizes[first] != sizes[second]:
            reason = f"they have {sizes[first]} and {sizes[second]} variables"
        elif first in records and second in records:
            reason = other_problem(records[first], records[second])
        if reason:
            raise ValueError(
                f"The {first} and the {second} are not of one reaction: {reason}. Give those that "
                "belong together, or write a report of each."
            )


def _dof(result: "xr.Dataset") -> int | None:
    if "n_atoms" in result.coords:
        return 3 * int(result["n_atoms"])
    return 3 * result.sizes["atom"] if "atom" in result.dims else result.sizes.get("dof")
