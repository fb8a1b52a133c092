"""Committors from shots, and the few coordinates that they depend on."""
