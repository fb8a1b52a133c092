"""Reactive paths in any dimension, by two-way shooting. In the order of a run:

- `setup` and `bias_grid`: the sizes of everything, and the coordinate on the nodes of its bias;
- `equilibrium` and `walkers`: populations of points under that bias;
- `balance`: for a dynamics that does not vouch for it, a test of detailed balance;
- `pilot`: trial shots, which choose the shooting points;
- `shots` and `legs`: the shots that become paths;
- `rates` and `checks`: what follows from them.
"""
