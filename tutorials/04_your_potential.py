"""
Your own potential
==================

One landscape, written three ways: in NumPy, as a formula, and as a table of free energies.
"""

# %%
# In NumPy
# --------
# A subclass with ``energy`` alone is complete. It takes a batch of points, with the coordinates
# along the last axis.
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import pathsampler as ps


class Bent(ps.Potential):
    def energy(self, x):
        return (x[..., 0] ** 2 - 1) ** 2 + 2 * (x[..., 1] - np.cos(x[..., 0])) ** 2


# %%
# Each derivative that you add replaces a finite difference. Have it checked: a wrong one would give
# wrong paths.
class BentWithGradient(Bent):
    def gradient(self, x):
        a, off = x[..., 0], x[..., 1] - np.cos(x[..., 0])
        return np.stack([4 * a * (a**2 - 1) + 4 * off * np.sin(a), 4 * off], axis=-1)


rng = np.random.default_rng(0)
print(ps.check_derivatives(BentWithGradient(), rng.normal(size=(20, 2))))

# %%
# As a formula
# ------------
# This is the fastest way: every derivative is derived and compiled. Parameters can change without
# compiling again, and a sum of formulas becomes one kernel.
formula = ps.SymbolicPotential("(x^2 - 1)^2 + k*(y - cos(x))^2", ("x", "y"), {"k": 2})
print(formula.with_parameters(k=5) + ps.Harmonic(0.1))

# %%
# As a table
# ----------
# A surface from a simulation is noisy, and has cells that were never visited. Mark those with NaN,
# and smooth over the noise. :doc:`09_free_energy_file` reads one from a file.
x, y = np.linspace(-2, 2, 100), np.linspace(-1.8, 2.6, 110)
energy = formula.energy(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1))
measured = np.where(energy < 4, energy + rng.normal(0, 0.01, energy.shape), np.nan)
table = ps.TabulatedPotential(xr.DataArray(measured, {"x": x, "y": y}, ("x", "y")), smoothing=0.06)

# %%
# All three give the same paths, up to the table's noise.
kinds = {"NumPy": BentWithGradient(), "formula": formula, "table": table}
_, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
for ax, (name, potential) in zip(axes, kinds.items(), strict=True):
    bridge = ps.Bridge(potential, (-1, 0.54), (1, 0.54), duration=2, kT=0.2, friction=1)
    paths = ps.Simulation(bridge, ps.ExactGrid(), dt=0.005).run(300, seed=0)
    ps.plotting.plot_paths(paths, potential, box=[(-1.7, 1.7), (-0.6, 2)], ax=ax).set_title(name)
    print(f"{name}: ln P = {float(paths.log_transition_density):.3f}")


# %%
# Names, units and periods
# ------------------------
# Any potential can state them, as its :class:`~pathsampler.Space`. Results and plots then carry
# them.
class Torsion(ps.Potential):
    space = ps.Space("phi", units="degree", periodic={"phi": 360}, energy_unit="kJ/mol")

    def energy(self, x):
        return -np.cos(np.radians(3 * x[..., 0]))


ps.plotting.plot_potential(Torsion(), (-180, 180))

plt.show()
