"""Outside programs that compute forces."""
