"""Population annealing. In the order of a run:

- `reach`: how far each state stretches along the coordinate;
- `schedule`: the temperatures and the biases, from a trial population;
- `population`, with `walkers` and `origins`: the populations that follow them.
"""
