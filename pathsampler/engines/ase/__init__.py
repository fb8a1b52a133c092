"""ASE: any calculator's forces, and the steps that are taken with them."""

from pathsampler.engines.ase.potential import ASEPotential

__all__ = ["ASEPotential"]
