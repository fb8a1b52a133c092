"""Reading a result, and judging it."""
