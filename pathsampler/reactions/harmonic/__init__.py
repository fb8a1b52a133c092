"""The harmonic rate, and what it leaves out."""
