"""A run: blocks of paths on workers, their observers, and their storage."""
