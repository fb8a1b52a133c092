"""
Many states
===========

Alanine dipeptide has more than two basins. This finds them on its free-energy surface, and gives
every rate, population and lifetime at once.

The states
----------
The file beside this script holds the free energy along the torsions φ and ψ, in vacuum at 300 K.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import pathsampler as ps

here = Path(globals().get("__file__", "script")).parent
surface = ps.read_surface(here / "alanine_fes.csv", periodic=["phi", "psi"])
kT = 2.494  # kJ/mol
found = ps.find_states(surface, kT)
print(found)

# %%
# They come in the order of φ. The field has its own names for them. The diffusion coefficient sets
# the unit of time; this one, in degrees² per ps, is only a plausible guess.
states = dict(zip(["C5", "C7eq", "C7ax"], found.values(), strict=True))
network = ps.Network(surface, states, kT, diffusion=500)

# %%
# The rates
# ---------
# Each entry counts the passages from one state to another that touch no third.
kinetics = ps.solve_kinetics(network)
print(kinetics.rate.to_pandas())
print(kinetics[["population", "lifetime"]].to_pandas())
print(ps.diagnose(kinetics))

ps.plotting.plot_network(kinetics, surface)

# %%
# Direct, or by any way
# ---------------------
# Most ways from C5 to C7ax lead through C7eq. ``overall_rate`` counts those too, and so agrees with
# a reaction that knows only the two ends. That reaction's verdict names the basin that it crosses.
direct = kinetics.rate.sel(source="C5", target="C7ax")
overall = ps.overall_rate(kinetics, "C5", "C7ax")
two_states = ps.solve_kinetics(network.reaction("C5", "C7ax"))
print(f"direct {direct:.2g}, overall {overall.rate:.2g}, two states {two_states.rate:.2g} per ps")
print(ps.diagnose(two_states))

# %%
# The paths
# ---------
# Each state gets a third of them, and each is labelled by its two ends. Select one pair, and its
# paths serve as those of a reaction do.
paths = ps.Simulation(network, ps.ExactGrid(), dt=0.01).run(600, seed=0)
print(paths.n_transitions.to_pandas())
back = paths.isel(path=(paths.path_source == "C7ax") & (paths.path_target == "C7eq"))
ps.plotting.plot_paths(back, surface, max_paths=20, mean=False)

plt.show()
