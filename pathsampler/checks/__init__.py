"""Checks on a result. Each module has one: its measure, its threshold and its remedy."""
