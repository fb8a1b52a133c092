"""Running a simulation: blocks of paths, the workers that take them, and storage."""
