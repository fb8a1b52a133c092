"""
Your own region, dynamics and method
====================================

Each part of a reaction is a small class. Whatever you write gets the workers, storage, resuming and
the verdict that the built-in parts have, and works together with them.
"""

# %%
# A region
# --------
# A region writes ``contains``, and is made with one point inside it. An
# :class:`~pathsampler.Interval` is the range of a coordinate, and regions combine with ``&``, ``|``
# and ``-``. Here the reactant is a diamond, and the product is the low part of the other well.
import matplotlib.pyplot as plt
import numpy as np

import pathsampler as ps


class Diamond(ps.Region):
    def contains(self, x):
        return np.abs(x - self.point).sum(axis=-1) < 0.4


potential = ps.SymbolicPotential("(x^2 - 1)^2 + 2*y^2", "x y")
right = ps.Interval(lambda x: x[..., 0], 0, np.inf, point=(1, 0))
low = ps.Interval(potential.energy, -np.inf, 0.25)
reaction = ps.Reaction(potential, Diamond(point=(-1, 0)), right & low, kT=0.25, friction=1)
exact = float(ps.solve_kinetics(reaction).rate)


# %%
# A dynamics
# ----------
# A dynamics writes ``step``. This one is Euler's step, with a mobility of your choice. Half the
# mobility should give half the rate. :class:`~pathsampler.Shooting` needs detailed balance, and
# tests a dynamics for it.
class Viscous(ps.Dynamics):
    def __init__(self, mobility):
        self.mobility = mobility

    def step(self, x, dt, rng):
        noise = np.sqrt(2 * reaction.kT * self.mobility * dt) * rng.standard_normal(x.shape)
        return x - self.mobility * dt * potential.gradient(x) + noise


method = ps.Shooting(walkers=400)
slow = ps.Simulation(reaction, method, dt=0.005, dynamics=Viscous(0.5)).run(1000, seed=0)
print(f"{float(slow.rate) / exact:.2f} ± {float(slow.rate_error) / exact:.2f} of the grid's rate")
print(ps.diagnose(slow))


# %%
# A method
# --------
# The plainest method starts walkers in the reactant, and waits until each reaches the product. The
# rate is one over the mean wait. That suits low barriers only, but it assumes almost nothing.
#
# ``sample`` makes one block of paths. Its :class:`~pathsampler.Task` steps whichever dynamics is in
# use, with the block's own random numbers. ``summarize`` adds the rate, and ``judge`` looks for the
# way in which this method can be wrong.
class Waiting(ps.Method):
    def sample(self, task, context):
        reactant, product = context.reaction.reactant, context.reaction.product
        start = np.tile(reactant.point.ravel(), (len(task.paths), 1))
        state, since_leaving = task.start(start), list(start[:, None])
        waiting, n_steps, found = list(range(len(start))), 0, {}
        while waiting:
            state, trajectory = task.advance(state, 500)
            for walker, x in zip(waiting, trajectory.swapaxes(0, 1), strict=True):
                arrivals = np.flatnonzero(product(x))
                x = np.vstack([since_leaving[walker], x[: arrivals[0] + 1] if arrivals.size else x])
                since_leaving[walker] = x[np.flatnonzero(reactant(x))[-1] :]
                if arrivals.size:
                    wait = {"wait": context.dt * (n_steps + arrivals[0] + 1)}
                    found[walker] = ps.ReactivePath(since_leaving[walker], variables=wait)
            # Every walker is waited for. Stopping early would leave out the long waits.
            state = state[[walker not in found for walker in waiting]]
            waiting, n_steps = [walker for walker in waiting if walker not in found], n_steps + 500
        return [found[walker] for walker in range(len(start))]

    def summarize(self, paths, context):
        wait = paths.wait.values
        rate = 1 / wait.mean()
        return {"rate": rate, "rate_error": rate**2 * wait.std() / np.sqrt(len(wait))}

    def judge(self, paths):
        # Only if crossings are rare does the wait not depend on where in the well it begins.
        share = float(paths.duration.mean() * paths.rate)
        summary = f"crossing takes {share:.0%} of the wait"
        if share < 0.05:
            yield ps.Finding("rarity", summary)
        else:
            yield ps.Finding("rarity", summary, "unreliable", "Use ExactGrid() or Shooting().")


paths = ps.Simulation(reaction, Waiting(), dt=0.002).run(512, seed=0)
print(f"{float(paths.rate) / exact:.2f} ± {float(paths.rate_error) / exact:.2f} of the grid's rate")
print(ps.diagnose(paths))

_, (lines, waits) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
ps.plotting.plot_paths(paths, potential, max_paths=15, mean=False, colorbar=False, ax=lines)
ps.plotting.plot_histogram(paths, "wait", ax=waits, label="Waiting")
t = np.linspace(0, 5 / exact)
waits.plot(t, exact * np.exp(-exact * t), label="from the grid's rate")
waits.legend()
plt.show()

# %%
# Nothing in ``Waiting`` is about running, yet ``workers=``, ``executor=``, ``output=`` and
# ``resume=`` all work, and so does ``dynamics=Viscous(0.5)``. A method that has work to do before
# its paths declares it as a :class:`~pathsampler.Stage`; see :doc:`../extending`.
