"""Samplers: whatever makes a block of paths."""
