import math

import numpy as np
import pytest

import pathsampler as ps

GOOD = {"start": (-1, 0), "end": [1, 0], "duration": 1, "kT": 2, "friction": 4}


def test_ordinary_input():
    bridge = ps.Bridge(ps.MexicanHat(), **GOOD)
    assert (bridge.dof, bridge.diffusion, bridge.friction) == (2, 0.5, 4)
    assert bridge.reversed().start.tolist() == [1, 0]
    line = ps.Bridge(ps.DoubleWell(), -1, np.float32(1), np.array(2), 1, diffusion=0.5)
    assert (line.start.shape, line.with_duration(3).friction) == ((1,), 2)


def test_later_changes_to_an_argument_do_not_reach_the_bridge():
    start = np.array([-1.0, 0.0])
    bridge = ps.Bridge(ps.MexicanHat(), **GOOD | {"start": start})
    start[0] = 5
    assert bridge.start[0] == -1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("start", [0, 0, 0]),
        ("start", [[0, 0]]),
        ("start", "A"),
        ("start", [1, [2]]),
        ("end", [np.nan, 0]),
        ("end", [1j, 0]),
        ("end", [1e200, 0]),
        ("duration", 0),
        ("duration", np.inf),
        ("kT", -1),
        ("kT", "5"),
        ("kT", True),
        ("friction", None),
        ("friction", [1, 2, 3]),
        ("diffusion", 1),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        ps.Bridge(ps.MexicanHat(), **GOOD | {name: value})


@pytest.mark.parametrize(
    "energy",
    [
        lambda x: x[0] ** 2 + x[1] ** 2,
        lambda x: np.sum(x**2),
        lambda x: x**2,
        lambda x: x[..., :1] ** 2,
        lambda x: math.cos(x[..., 0]),
        lambda x: x[..., 0] if x[..., 0] > 0 else -x[..., 0],
        lambda x: x[..., 0] * np.linalg.norm(x),
        lambda x: x[..., 2],
    ],
)
def test_energy_that_is_not_vectorised(energy):
    potential = type("Users", (ps.Potential,), {"energy": lambda self, x: energy(x)})()
    for whole in (potential, potential + ps.MexicanHat()):
        with pytest.raises(ValueError, match=r"Users\.energy must be vectorised.*axis=-1"):
            ps.Bridge(whole, **GOOD)


def test_a_class_in_place_of_an_instance():
    with pytest.raises(TypeError, match=r"MexicanHat\(\)"):
        ps.Bridge(ps.MexicanHat, **GOOD)
