"""What the results of earlier releases did not record, worked out from what they did.

Formats 1 and 2 differ from 3 only by lacking things, so their files open as they are.
"""

import ast
import contextlib
import json
from collections.abc import Iterator
from typing import Any

from pathsampler._support import xr
from pathsampler.reactions.checks import Concluded
from pathsampler.reactions.equilibrium.annealing.checks import Annealed
from pathsampler.reactions.grid.method import ExactGrid
from pathsampler.reactions.shooting.method import Shooting
from pathsampler.results.checks.base import as_json
from pathsampler.results.content import is_reactive
from pathsampler.results.networks import is_network
from pathsampler.results.rates import FEEL_THE_SURFACE, SURFACE_ERROR, with_surface_errors
from pathsampler.results.settings import recorded_setup
from pathsampler.run.storage.describe import label
from pathsampler.systems.recipes import made_from


def upgraded(result: "xr.Dataset") -> "xr.Dataset":
    """`result`, with what the verdict and the report need."""
    old, added = result.attrs, dict[str, Any]()
    if SURFACE_ERROR in result and "surface_replicas" not in old and not is_network(result):
        # The errors were the grid's alone. It is not known whether there were replicas.
        result = with_surface_errors(
            result.drop_vars([f"{k}_surface_error" for k in FEEL_THE_SURFACE]), result
        )
        result.attrs["surface_replicas"] = -1
    if old.get("format_version", 1) >= 3:
        return result
    setup = recorded_setup(result)
    if unit := {"OpenMMPotential": "kJ/mol", "ASEPotential": "eV"}.get(setup.get("potential", "")):
        added["energy_unit"] = unit
    if "method.window.0" in setup:
        added["paths_only"] = 1
    if setup.get("drift") == "ExactGrid" and old.get("format_version", 1) == 1:
        added["missed_share"] = 0.0  # it searched for other channels, and kept no record of that
    if "unsupported_fraction" in old:
        added["unsupported_weight"] = old.get("unsupported_weight", old["unsupported_fraction"])
    if "step_error" in old:
        added["shared_error"] = old["step_error"]
    if is_reactive(result) and "method_findings" not in old:
        # The first release with reactions had two methods, and recorded their measures alone.
        method = ExactGrid() if "grid_error" in old else Shooting()
        found = [*Annealed.judge(result), *method.judge(result)]
        added |= Concluded(as_json(found), method.remedy).attributes()
    return result.assign_attrs(added)


def recipe_in(result: "xr.Dataset") -> str | None:
    """An older result's is in its potential's repr, which is read as literals and never run."""
    if "recipe" in result.attrs or result.attrs.get("format_version", 1) >= 3:
        return result.attrs.get("recipe")
    text, setup = str(result.attrs.get("potential", "")), recorded_setup(result)
    own = [value for name, value in setup.items() if name.startswith("potential.")]
    if any(value.startswith("function ") for value in own):  # a user's class, under a name of ours
        return None
    with contextlib.suppress(SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        recipe = json.dumps(list(_terms(ast.parse(text, mode="eval").body)))
        return recipe if label(made_from(recipe)) == text else None
    return None


def _terms(node: ast.expr) -> Iterator[tuple[str, list[Any], dict[str, Any]]]:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            yield from (*_terms(left), *_terms(right))
        case ast.Call(ast.Name(name), arguments, keywords):
            named = {str(one.arg): ast.literal_eval(one.value) for one in keywords}
            yield name, list(map(ast.literal_eval, arguments)), named
        case _:
            raise ValueError("not a formula of ours")
