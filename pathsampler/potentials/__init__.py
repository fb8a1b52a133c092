"""Energy landscapes. This layer knows nothing of bridges or simulations."""
