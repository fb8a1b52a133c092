"""Sampling a `Network`: one run for the exits from each state, by any method.

- `sampler`: deals the paths and the stages out to those runs, and judges each;
- `shares`: how one state's rate divides among the states that its paths reach;
- `balance`: one rate matrix from all of them, with detailed balance if the dynamics has it.
"""
