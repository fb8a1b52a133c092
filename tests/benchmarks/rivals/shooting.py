"""One-way shooting on OpenPathSampling's toy engine. JSON in, JSON out; no pathsampler."""

import json
import sys
import time

import numpy as np
import openpathsampling as paths
from openpathsampling.engines import toy

request = json.load(sys.stdin)
height, a, b, c, x0, y0 = np.array(request["terms"]).T
np.random.seed(0)  # noqa: NPY002  (the engine draws from the global state)


class Mueller(toy.PES):
    def dVdx(self, system):
        dx, dy = system.positions[0] - x0, system.positions[1] - y0
        qx, qy = 2 * a * dx + b * dy, b * dx + 2 * c * dy
        e = height * np.exp((qx * dx + qy * dy) / 2)
        return np.array([e @ qx, e @ qy])


def state(name):
    centre = np.array(request[name])
    distance = paths.FunctionCV(name, lambda s: float(np.linalg.norm(s.xyz[0][:2] - centre)))
    return paths.CVDefinedVolume(distance, 0.0, request["radius"])


integrator = toy.integrators.OverdampedLangevinIntegrator(request["dt"], request["kT"], 1.0)
options = {"integ": integrator, "n_frames_max": 5000, "n_steps_per_frame": request["stride"]}
engine = toy.Engine(options, toy.Topology(2, [1.0, 1.0], Mueller()))
first = paths.Trajectory(
    [
        toy.Snapshot(coordinates=np.array([x]), velocities=np.zeros((1, 2)), engine=engine)
        for x in request["path"]
    ]
)
scheme = paths.OneWayShootingMoveScheme(
    paths.TPSNetwork(state("start"), state("end")), engine=engine
)
sampler = paths.PathSampling(None, scheme, scheme.initial_conditions_from_trajectories(first))
sampler.allow_refresh, sampler.output_stream = False, open("/dev/null", "w")  # noqa: SIM115

trace, seconds = [], 0.0
for _ in range(request["moves"]):
    began = time.perf_counter()
    sampler.run(1)
    seconds += time.perf_counter() - began
    x = sampler.sample_set[0].trajectory.xyz[:, 0, :2]
    trace.append([(len(x) - 1) * request["stride"] * request["dt"], *x.mean(axis=0).tolist()])
print(json.dumps({"seconds": seconds, "trace": trace}))
