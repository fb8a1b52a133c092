"""Rates and reactive paths from forward steps alone, by multilevel splitting.

- `walk`: steps, with state checks and the coordinate's value;
- `basin`: walkers in the reactant's basin, and their exits from its core;
- `legs`: walkers on their way to one interface;
- `population`: one estimate, from the basin through all interfaces, and `paths`, from its
  survivors;
- `pilot`: trial populations, which choose the step, the interfaces and the size;
- `search`: a population that looks for a route that the coordinate hides;
- `rates` and `checks`: what follows from the populations.
"""
