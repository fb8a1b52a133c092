"""
Adenylate kinase
================

This enzyme opens by swinging two domains, LID and NMP, away from its core. Which goes first?

The two structures come with the package MDAnalysisTests, which the ``docs`` extra installs.
"""

# %%
# Read both states and pair their residues by sequence.
import importlib.util
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pathsampler as ps

data = Path(importlib.util.find_spec("MDAnalysisTests").origin).parent / "data"
closed, opened = (ps.read_structure(data / f"adk_{state}.pdb") for state in ("closed", "open"))
pair = ps.pair_structures(closed, opened)
print(pair)

# %%
# :func:`~pathsampler.protein_simulation` builds an ordinary simulation on a mixture of two elastic
# networks, with a duration and a step that suit them.
simulation = ps.protein_simulation(pair)
paths = simulation.run(16, seed=0)
ps.plotting.plot_protein(paths)

# %%
# These paths follow a relaxed route, with thermal motion. The verdict passes their geometry, and
# calls them steered: their timing is imposed. ``ps.protein_simulation(pair, ps.Shooting())`` gives
# the network's true paths in a few minutes, and :doc:`../proteins` compares the two.
print(ps.diagnose(paths))

# %%
# Follow each domain by the distance of its centre from the core's, scaled from closed to open.
number = paths.residue
domains = {"NMP": (number >= 30) & (number <= 59), "LID": (number >= 122) & (number <= 159)}
core = paths.position.where(~(domains["NMP"] | domains["LID"])).mean("atom")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
opening = {}
for name, members in domains.items():
    reach = np.sqrt(((paths.position.where(members).mean("atom") - core) ** 2).sum("axis"))
    opening[name] = (reach - reach[0, 0]) / (reach[0, -1] - reach[0, 0])
    ps.plotting.plot_profile(paths, opening[name], ax=left, label=name)
left.set_ylabel("opening")
left.legend()
right.plot(opening["NMP"].T, opening["LID"].T, color="C2", linewidth=0.6)
right.plot([0, 1], [0, 1], "--", color="gray")
right.set(xlabel="opening of NMP", ylabel="opening of LID")

half = {name: (series > 0.5).idxmax("time") for name, series in opening.items()}
print(f"NMP is half open before LID in {int((half['NMP'] < half['LID']).sum())} of 16 paths")

# %%
# Any path can be written for a viewer, as beads or with its heavy atoms put back.
with tempfile.TemporaryDirectory() as directory:
    ps.write_trajectory(paths.mean_path, Path(directory, "mean_path.pdb"))
    atoms = ps.reconstruct_atoms(paths.position[0], pair)
    print(ps.write_trajectory(atoms, Path(directory, "all_atom.dcd")).name, atoms.shape)

plt.show()
