"""The exact drift on a grid: choose the grid, sweep it, look steps up in the table."""
