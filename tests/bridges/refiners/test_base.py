"""A refiner, from the public API alone."""

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import ou_bridge
from tests.comparisons import LIMIT, moments_z

BRIDGE = ps.Bridge(ps.Harmonic(3), 1, 1, 1, 0.5, friction=1)


class CrankNicolson(ps.Refiner):
    def __init__(self, moves=150):
        self.moves = moves

    def refine(self, x, noise, context, tick):
        def action(y):
            return context.action_factor * context.dt * context.effective.value(y[1:-1]).sum(axis=0)

        line, accepted = np.linspace(x[0], x[-1], len(x)), 0
        for _ in range(self.moves):
            tick()
            walk = np.sqrt(context.free_variance) * noise.normal(len(x)).cumsum(axis=0)
            new = line + 0.8 * (x - line) + 0.6 * (walk - np.linspace(walk[0], walk[-1], len(x)))
            accept = np.log(noise.uniform(1)[:, 0]) < action(x) - action(new)
            x[1:-1, accept], accepted = new[1:-1, accept], accepted + accept
        return x, {"accepted": accepted + np.zeros(x.shape[1]), "moves": self.moves}

    def group_size(self, context):
        return 200

    def describe(self, context):
        return {"accepted": ("moves accepted", "1")}


def run(refiner, n_paths=600, **options):
    simulation = ps.Simulation(BRIDGE, ps.FreeBridge(), dt=0.02, refiner=refiner, n_frames=11)
    return simulation.run(n_paths, seed=0, **options)


def off(paths):
    mean, variance, _ = ou_bridge(3, 1, 1, 1, 0.5, paths.time.values[1:-1])
    return moments_z(paths.position.values[:, 1:-1, 0], mean, variance)


def test_a_users_refiner_gives_the_true_bridge_on_any_workers_and_resumes(tmp_path):
    paths = run(CrankNicolson(), workers=2)
    assert off(paths) < LIMIT < off(run(CrankNicolson(moves=0)))
    assert paths.accepted.long_name == "moves accepted"
    assert (paths.log_weight == 0).all()
    run(CrankNicolson(), 250, output=tmp_path / "paths.nc", workers=1).close()
    with run(CrankNicolson(), output=tmp_path / "paths.nc", resume=True) as extended:
        assert extended.identical(paths)


def returning(make):
    return type("Users", (ps.Refiner,), {"refine": lambda self, x, *_: make(x)})()


def test_a_refiner_that_does_nothing_is_not_called_reliable():
    assert ps.diagnose(run(returning(lambda x: (x, {})), 30)).verdict == "unchecked"
    with pytest.warns(ps.SamplingWarning, match="Users did not converge"):
        paths = run(returning(lambda x: (x, {"converged": False})), 30)
    assert ps.diagnose(paths).verdict == "unreliable"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: x, "dict of reports"),
        (lambda x: (x[:, :1], {}), "shape"),
        (lambda x: (x + 1, {}), "ends unmoved"),
        (lambda x: (x, {"score": [1, 2]}), "one for each of the 25"),
        (lambda x: (x, {"position": 1}), "another name"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(returning(make), 5)
