"""The landscape and the coordinate of a stored run, where its attributes spell them out.

A file holds no code, so only this package's own formulas and coordinates can be made again.
"""

import json

import numpy as np

from pathsampler._support import xr
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.geometry.molecular import Angle, Dihedral, Distance
from pathsampler.results.settings import recorded_setup
from pathsampler.systems.base import System
from pathsampler.systems.recipes import made_from
from pathsampler.upgrade import recipe_in

_COORDINATES = Angle, Dihedral, Distance


def recorded_system(result: "xr.Dataset") -> System | None:
    return made_from(recipe_in(result) or "[]")


def recorded_coordinate(paths: "xr.Dataset") -> Coordinate | None:
    """The method's coordinate, if it is a distance or an angle between single, stored atoms."""
    setup, prefix = recorded_setup(paths), "method.coordinate"
    kind = {kind.__name__: kind for kind in _COORDINATES}.get(setup.get(prefix, ""))
    fields = {k.removeprefix(f"{prefix}."): v for k, v in setup.items() if f"{prefix}." in k}
    has_cell = fields.pop("cell", None) is not None
    if kind is None or "atom" not in paths.dims or not set(fields) <= set("ijkm"):
        return None
    atoms = {name: int(index) for name, index in fields.items()}
    if not np.isin(list(atoms.values()), paths["atom"]).all():
        return None
    return kind(**atoms, cell=json.loads(setup[f"{prefix}.cell"]) if has_cell else None)
