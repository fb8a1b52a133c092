"""The rate constant of one particle with inertia, from the slowest mode of Kramers' equation.

It shares no code with the package. The velocity is expanded in Hermite functions (Risken, The
Fokker-Planck Equation, chapter 10), whose even and odd orders lie on staggered grids in x.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigs


def rate_constant(reaction, n_cells=160, n_orders=None):
    """For a reaction from x < 0 to x > 0, on a potential that confines it."""
    kT, mass, gamma = reaction.kT, reaction.mass, reaction.collision_rate
    n_orders = n_orders or (500 if gamma < 0.05 else 160)  # good to 2 %

    def energy(x):
        return reaction.potential.energy(x[:, None]) / kT

    x = np.linspace(-3, 3, 2401)
    middle = np.abs(x) < 0.8
    reached = x[energy(x) < energy(x)[middle].max() + 14]
    x = np.linspace(reached[0], reached[-1], 2 * n_cells + 1)
    u, h = energy(x), x[2] - x[0]
    nodes, edges = u[::2], u[1::2]

    def slope(here, there):
        """√ρ ∂(ψ / √ρ), between neighbours `there`, at the points `here` that lie between them."""
        down, up = np.exp((there[:-1] - here) / 2), np.exp((there[1:] - here) / 2)
        return sparse.diags([-down, up], [0, 1], (len(here), len(there))) / h

    to_edges = slope(edges, nodes)
    to_nodes = slope(nodes, np.r_[-np.inf, edges, -np.inf]).tocsc()[:, 1:-1]
    blocks = np.full((n_orders, n_orders), None)
    for n in range(n_orders):
        blocks[n, n] = -gamma * n * sparse.identity(n_cells + 1 - n % 2)
        if n:
            streaming = np.sqrt(n * kT / mass) * (to_edges if n % 2 else to_nodes)
            blocks[n, n - 1], blocks[n - 1, n] = -streaming, streaming.T
    top = energy(np.linspace(-0.8, 0.8, 99)).max()
    shift = np.exp(max(u[x < 0].min(), u[x > 0].min()) - top) * min(gamma, 1 / gamma)
    values = eigs(sparse.bmat(blocks, "csc"), 2, sigma=shift, return_eigenvectors=False)
    summit = x[np.where(np.abs(x) < 0.8, u, -np.inf).argmax()]
    weights = np.exp(u.min() - u)
    return float(-values.real.min() * weights[x > summit].sum() / weights.sum())
