"""Reactive paths in any dimension, by two-way shooting. In the order of a run:

- `setup`, and `search` if the product has no point: what the equilibrium is asked for;
- `balance`: a test of a dynamics or an equilibrium that does not vouch for itself;
- `pilot`: trial shots, which choose the shooting points; and `basins`, which weighs each state;
- `shots`, with `legs` and `tracks`: the shots that become paths;
- `rates`, `free_energy` and `checks`: what follows from them.
"""
