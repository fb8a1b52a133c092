"""Reactions: their dynamics, and the methods that draw their paths, each in a folder."""
