"""
Your own drift and integrator
=============================

Each is one method. Weights are computed for whatever you write, so the effective sample size tells
you at once how good an idea is, and a weighted average stays right even for a poor one.
"""

# %%
# A drift
# -------
# ``drift`` gets a block of paths, the time left, and a :class:`~pathsampler.Context` that holds the
# problem. This one is the paper's drift with its correction turned down. ``prepare`` runs once, and
# ``gradient_sum`` is the compiled kernel that the built-in drifts use.
import matplotlib.pyplot as plt
import numpy as np

import pathsampler as ps


class Damped(ps.DriftModel):
    def __init__(self, strength):
        self.strength = strength

    def prepare(self, context):
        u = (np.arange(20) + 0.5) / 20
        return 1 - u, np.outer(u, context.bridge.end), (1 - u) / 20

    def drift(self, x, time_left, context):
        bridge = context.bridge
        integral = context.effective.gradient_sum(x, *context.prepared(self))
        correction = time_left * integral / (2 * bridge.friction**2)
        return (bridge.end - x) / time_left - self.strength * correction


bridge = ps.Bridge(ps.DoubleWell(), start=-1, end=1, duration=1, kT=0.3, friction=1)
strengths = np.linspace(0, 1, 11)
sizes = [
    ps.Simulation(bridge, Damped(s), dt=0.002).run(4000, seed=0).effective_sample_size / 4000
    for s in strengths
]
_, ax = plt.subplots(figsize=(5.5, 3.5), layout="constrained")
ax.plot(strengths, sizes, "o-")
ax.set(xlabel="strength of the correction", ylabel="effective share of the paths", ylim=(0, 1))


# %%
# An integrator
# -------------
# ``step`` returns the Gaussian from which the next point is drawn. This one takes the drift at a
# predicted midpoint, and narrows the noise as the end comes near.
class Midpoint(ps.Integrator):
    def step(self, x, time_left, drift, context):
        dt = context.dt
        halfway = x + dt / 2 * drift.drift(x, time_left, context)
        mean = x + dt * drift.drift(halfway, time_left - dt / 2, context)
        return ps.GaussianStep(mean, context.free_variance * (1 - dt / time_left))


# %%
# Whatever the drift and the scheme, the weights estimate one and the same transition density.
for drift, integrator in [
    (Damped(0.5), ps.EulerMaruyama()),
    (Damped(0.5), Midpoint()),
    (ps.ExactGrid(), ps.EulerMaruyama()),
]:
    paths = ps.Simulation(bridge, drift, dt=0.002, integrator=integrator).run(4000, seed=0)
    value, error = float(paths.log_transition_density), float(paths.log_transition_density_error)
    print(
        f"{type(drift).__name__:10}{type(integrator).__name__:14}ln P = {value:.3f} ± {error:.3f}"
    )

plt.show()
