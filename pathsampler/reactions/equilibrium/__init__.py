"""Weighted points of the Boltzmann distribution, from which `Shooting` draws its own.

- `base`: the part that users subclass, and the `Ensemble` that it returns;
- `target` and `bias_grid`: what is to be sampled, and the coordinate on evenly spaced nodes;
- `annealing` and `adaptive`: the two that are built in; `choice` picks one;
- `timestep`: trial steps from equilibrium points, which tell how finely dt must be divided;
- `samples`: weighted points along the coordinate, which is all that `Shooting` sees of any of them;
  `frames` makes those from frames of which nothing else is known.
"""
