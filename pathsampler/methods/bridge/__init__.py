"""A bridge's paths: a drift is stepped, and a refiner may then correct it."""
