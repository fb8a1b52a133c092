"""What a user's method is given, and what it is told when it goes wrong."""

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from tests.marks import quietly
from tests.reactions.dynamics.users import Brownian
from tests.reactions.test_every_method import reaction
from tests.reactions.users import Staged, Waiting

LINE = np.linspace(-1, 1, 9)[:, None]


def run(path=lambda: ps.ReactivePath(LINE), output=None, **methods):
    methods.setdefault("sample", lambda self, task, context: [path() for _ in task.paths])
    method = type("Mine", (ps.Method,), methods)()
    return ps.Simulation(reaction(), method, dt=0.01).run(12, seed=0, output=output)


def test_a_method_without_checks_is_never_reliable():
    found = ps.diagnose(run())
    assert found.verdict == "unchecked"
    assert "Give Mine a method judge" in str(found)


def test_waiting_knows_when_crossings_are_not_rare():
    with pytest.warns(ps.SamplingWarning, match="Use ExactGrid"):
        paths = ps.Simulation(reaction(kT=1), Waiting(), dt=0.01).run(64, seed=0)
    assert ps.diagnose(paths).verdict == "unreliable"


def test_paths_that_miss_the_regions_are_not_reliable():
    with pytest.warns(ps.SamplingWarning, match="100% of the paths do not begin"):
        paths = run(lambda: ps.ReactivePath(LINE[2:]), judge=lambda *_: [])
    assert ps.diagnose(paths).verdict == "unreliable"


def test_its_variables_and_findings_are_stored_as_given(tmp_path):
    text = "a \"β\" <b> {0} \\n 'quoted'"
    run(
        lambda: ps.ReactivePath(LINE, stride=5, variables={"charge": 2.0}),
        tmp_path / "paths.nc",
        describe=lambda *_: {"charge": ("net charge", "e")},
        measure=lambda *_: {"score": 0.25},
        judge=lambda self, paths: [ps.Finding(text, str(paths.score), "unchecked", text)],
    ).close()
    paths = xr.load_dataset(tmp_path / "paths.nc")
    assert paths.charge.attrs == {"long_name": "net charge", "units": "e"}
    np.testing.assert_allclose(paths.duration, 8 * 5 * 0.01)
    found = ps.diagnose(paths)
    assert (found.verdict, found.findings[text], found.advice) == ("unchecked", "0.25", (text,))


def staging(*names, run=lambda task, context: {"a": 1}):
    return {"stages": lambda *_: [ps.Stage(name, 1, run) for name in names]}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"path": lambda: LINE}, "must yield a ReactivePath .* gave ndarray"),
        ({"sample": lambda *_: [ps.ReactivePath(LINE)]}, "for path 1 it gave NoneType"),
        ({"sample": lambda *_: None}, "must yield a ReactivePath"),
        ({"path": lambda: ps.ReactivePath(LINE[:, 0])}, r"shape \(point, 1\)"),
        ({"path": lambda: ps.ReactivePath(LINE[:1])}, "2 or more finite points"),
        ({"path": lambda: ps.ReactivePath(LINE * np.nan)}, "finite points"),
        ({"path": lambda: ps.ReactivePath(LINE, -np.inf)}, "finite log_weight"),
        ({"path": lambda: ps.ReactivePath(LINE, time=np.arange(9.0)[::-1])}, "rises from 0"),
        ({"path": lambda: ps.ReactivePath(LINE, time=np.arange(1.0, 10))}, "rises from 0"),
        ({"path": lambda: ps.ReactivePath(LINE, variables={"duration": 1})}, "another name"),
        ({"path": lambda: ps.ReactivePath(LINE, variables={"side": "left"})}, "real numbers"),
        ({"judge": lambda *_: ["fine"]}, "must be a Finding"),
        ({"judge": lambda *_: [ps.Finding("a", "b", "good")]}, "verdict must be one of"),
        ({"time_step": lambda *_: 0}, "time_step must be a positive"),
        (staging("a", "A"), "different names"),
        (staging("a", run=lambda *_: {"a": object()}), "real numbers"),
        (staging("a", run=lambda *_: None), "by name"),
    ],
)
def test_mistakes_are_explained(parts, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**parts)


@quietly
def test_a_stage_is_not_resumed_with_other_code(tmp_path, monkeypatch):
    simulation = ps.Simulation(reaction(kT=0.5), Staged(), dt=0.02, block_size=4)
    simulation.run(4, seed=0, output=tmp_path / "paths.nc").close()
    monkeypatch.setattr(Staged, "relax", lambda *_: {"position": LINE})
    with pytest.raises(ValueError, match="relax has changed"):
        simulation.run(8, output=tmp_path / "paths.nc", resume=True)


def test_a_method_that_takes_its_own_steps_cannot_be_given_others():
    class Own(ps.Method):
        def sample(self, task, context):
            task.start(LINE)
            return [ps.ReactivePath(LINE) for _ in task.paths]

    class StepsInAStage(Own):
        stages, relax = Staged.stages, Staged.relax

    for name, part in {"dynamics": Brownian(reaction()), "integrator": ps.EulerMaruyama()}.items():
        given = {name: part}
        with pytest.raises(ValueError, match=f"Own took steps of its own.*given {name}"):
            ps.Simulation(reaction(), Own(), dt=0.01, **given).run(4)
        assert (
            ps.Simulation(reaction(), StepsInAStage(), dt=0.01, **given).run(4).sizes["path"] == 4
        )


def test_eulers_scheme_is_used_when_it_is_asked_for():
    """In a well of curvature k, its variance is too large by 1 / (1 − k dt / 2), and Heun's not."""
    ends = ps.Ball(0, 0.1), ps.Ball(9, 0.1)
    well, rng = ps.Reaction(ps.Harmonic(1.0), *ends, 1, friction=1), np.random.default_rng(0)
    for given, expected in (({"integrator": ps.EulerMaruyama()}, 1 / 0.9), ({}, 1)):
        dynamics = ps.Simulation(well, Waiting(), dt=0.2, **given).context.dynamics
        x = dynamics.advance(dynamics.start(np.zeros((40_000, 1)), rng), 0.2, 40, rng)[1][-1]
        assert x.var() == pytest.approx(expected, rel=0.04)


def test_a_method_for_reactions_refuses_a_bridge():
    bridge = ps.Bridge(ps.DoubleWell(), -1, 1, 1, 0.3, friction=1)
    with pytest.raises(TypeError, match="Waiting joins regions"):
        ps.Simulation(bridge, Waiting(), dt=0.01)
