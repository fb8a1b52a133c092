"""From a formula to compiled kernels: parse, differentiate, generate, cache."""
