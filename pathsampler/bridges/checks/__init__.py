"""A bridge's own checks, one a module. `every` runs them in order, with the general ones."""
