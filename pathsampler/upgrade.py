"""What the results of earlier releases did not record, worked out from what they did.

Formats 1 and 2 differ from 3 only by lacking things, so their files open as they are.
"""

import ast
import contextlib
import json
from collections.abc import Iterator
from typing import Any

from pathsampler._support import xr
from pathsampler.reactions.equilibrium.annealing.checks import Annealed
from pathsampler.reactions.grid.method import ExactGrid
from pathsampler.reactions.shooting.method import Shooting
from pathsampler.results.checks.base import as_json
from pathsampler.results.content import is_reactive
from pathsampler.run.storage.describe import label
from pathsampler.systems.recipes import made_from


def upgraded(result: "xr.Dataset") -> "xr.Dataset":
    """`result`, with the attributes that the verdict needs."""
    old, added = result.attrs, dict[str, Any]()
    if old.get("format_version", 1) >= 3:
        return result
    if "method.window.0" in json.loads(old.get("setup", "{}")):
        added["paths_only"] = 1
    if is_reactive(result) and "method_findings" not in old:
        # The first release with reactions had two methods, and recorded their measures alone.
        method = ExactGrid() if "grid_error" in old else Shooting()
        found = [*Annealed.judge(old), *method.judge(result)]
        added |= {"method_findings": as_json(found), "method_remedy": method.remedy}
    return result.assign_attrs(added)


def recipe_in(result: "xr.Dataset") -> str | None:
    """An older result's is in its potential's repr, which is read as literals and never run."""
    if "recipe" in result.attrs or result.attrs.get("format_version", 1) >= 3:
        return result.attrs.get("recipe")
    text, setup = (
        str(result.attrs.get("potential", "")),
        json.loads(result.attrs.get("setup", "{}")),
    )
    own = [str(value) for name, value in setup.items() if name.startswith("potential.")]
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
