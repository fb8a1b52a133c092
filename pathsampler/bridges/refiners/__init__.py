"""Refiners: Markov chains that turn a drift's paths into true ones."""
