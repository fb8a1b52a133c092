"""Free-energy surfaces from tables: clean the table, fit a spline, evaluate it."""
