"""Reactive paths in any dimension: equilibrium along a coordinate, and two-way shots from it."""
