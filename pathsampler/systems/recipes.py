"""Our own formulas as plain data, so that a report can draw the landscape of a stored run."""

import contextlib
import functools
import json
import operator
from typing import Any

import attrs
import numpy as np

from pathsampler.systems.base import System, terms_of
from pathsampler.systems.field import VectorField, compiled
from pathsampler.systems.harmonic import Harmonic
from pathsampler.systems.models import DoubleWell, MexicanHat, MuellerBrown
from pathsampler.systems.symbolic.potential import SymbolicPotential

_KINDS = DoubleWell, Harmonic, MexicanHat, MuellerBrown, SymbolicPotential, VectorField
_LONGEST = 20_000  # characters; a landscape that needs more has too many dimensions to be drawn


def recipe_of(system: System) -> str | None:
    """JSON with each term's class and arguments. None for a table, a molecule or a user's code."""
    terms: list[tuple[str, list[Any], dict[str, Any]]] = []
    for term in terms_of(system) or [system]:
        if type(term) is VectorField and compiled(term):
            given = [term.formulas, term.space.variables, term.parameters]
            terms.append(("VectorField", given, {}))
        elif type(term) in _KINDS and attrs.has(kind := type(term)):
            named = {k.alias: getattr(term, k.name) for k in attrs.fields(kind) if k.init}
            terms.append((kind.__name__, [], named))
        else:
            return None
    text = json.dumps(terms, default=lambda k: k.tolist() if isinstance(k, np.ndarray) else dict(k))
    return text if len(text) <= _LONGEST else None


def made_from(recipe: str) -> System | None:
    """None if the recipe is not one of ours, as in a file that was edited."""
    kinds = {kind.__name__: kind for kind in _KINDS}
    with contextlib.suppress(ValueError, TypeError, LookupError):
        terms = [kinds[name](*given, **named) for name, given, named in json.loads(recipe)]
        return functools.reduce(operator.add, terms)
    return None
