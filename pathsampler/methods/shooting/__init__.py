"""Reactive paths in any dimension, by two-way shooting. In the order of a run:

- `setup` and `bias_grid`: the sizes of everything, and the coordinate on the nodes of its bias;
- `reach`: how far each state stretches along it, and whether the product can be weighed;
- `schedule`: the temperatures and the biases of the cooling, from a trial population;
- `equilibrium`, with `walkers` and `origins`: populations of points under the bias, which
  `samples` joins;
- `step`: how finely the time step must be divided;
- `balance`: for a dynamics that does not vouch for it, a test of detailed balance;
- `pilot`: trial shots, which choose the shooting points; and `states`, which weighs each state;
- `shots` and `legs`: the shots that become paths, and those that measure recrossings;
- `rates` and `checks`: what follows from them.
"""
