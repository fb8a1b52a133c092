"""What a user would otherwise write: the paper's equation in NumPy, or with diffrax."""

import numpy as np
import sympy

import pathsampler as ps

TERMS = list(
    zip(
        (-200, -100, -170, 15),
        (-1, -1, -6.5, 0.7),
        (0, 0, 11, 0.6),
        (-10, -10, -6.5, 0.7),
        (1, 0, -0.5, -1),
        (0, 0.5, 1.5, 1),
        strict=True,
    )
)


def gaussians(x):
    for height, a, b, c, x0, y0 in TERMS:
        dx, dy = x[..., 0] - x0, x[..., 1] - y0
        qx, qy = 2 * a * dx + b * dy, b * dx + 2 * c * dy
        yield height * np.exp((qx * dx + qy * dy) / 2), qx, qy, 2 * a, b, 2 * c


class EnergyOnly(ps.Potential):
    def energy(self, x):
        return sum(term[0] for term in gaussians(x))


class WithGradient(EnergyOnly):
    def gradient(self, x):
        gx = gy = 0
        for e, qx, qy, *_ in gaussians(x):
            gx, gy = gx + e * qx, gy + e * qy
        return np.stack([gx, gy], axis=-1)


class Analytic(WithGradient):
    def hessian(self, x):
        xx = xy = yy = 0
        for e, qx, qy, a, b, c in gaussians(x):
            xx, xy, yy = xx + e * (qx * qx + a), xy + e * (qx * qy + b), yy + e * (qy * qy + c)
        return np.stack([xx, xy, xy, yy], axis=-1).reshape(*x.shape, 2)

    def laplacian_gradient(self, x):
        lx = ly = 0
        for e, qx, qy, a, b, c in gaussians(x):
            bend = qx * qx + qy * qy + a + c
            lx = lx + e * (qx * bend + 2 * (a * qx + b * qy))
            ly = ly + e * (qy * bend + 2 * (b * qx + c * qy))
        return np.stack([lx, ly], axis=-1)


def from_methods(x, kT):
    potential = Analytic()
    product = np.einsum("...ij,...j->...i", potential.hessian(x), potential.gradient(x))
    return 2 * product - 2 * kT * potential.laplacian_gradient(x)


def fused(x, kT):
    """∇V with each exponential taken once."""
    gx = gy = xx = xy = yy = lx = ly = 0
    for e, qx, qy, a, b, c in gaussians(x):
        gx, gy = gx + e * qx, gy + e * qy
        xx, xy, yy = xx + e * (qx * qx + a), xy + e * (qx * qy + b), yy + e * (qy * qy + c)
        bend = qx * qx + qy * qy + a + c
        lx = lx + e * (qx * bend + 2 * (a * qx + b * qy))
        ly = ly + e * (qy * bend + 2 * (b * qx + c * qy))
    return 2 * np.stack([xx * gx + xy * gy - kT * lx, xy * gx + yy * gy - kT * ly], axis=-1)


def nodes():
    u, w = np.polynomial.legendre.leggauss(50)
    return (u + 1) / 2, w / 2


def numpy_loop(bridge, dt, n_paths, gradient):
    (u, w), rng = nodes(), np.random.default_rng(0)
    x, n_steps = np.tile(bridge.start, (n_paths, 1)), round(bridge.duration / dt)
    for step in range(n_steps - 1):
        tau = (n_steps - step) * dt
        line = (1 - u)[:, None, None] * x + u[:, None, None] * bridge.end
        integral = np.tensordot((1 - u) * w, gradient(line, bridge.kT), 1)
        drift = (bridge.end - x) / tau - tau * integral / (2 * bridge.friction**2)
        x = x + dt * drift + np.sqrt(2 * bridge.diffusion * dt) * rng.standard_normal(x.shape)
    return x


def diffrax_job(bridge, formula, dt, n_paths):
    """A compiled solve that keeps 101 frames, with ∇V from SymPy and the cheapest noise."""
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    jax.config.update("jax_enable_x64", True)
    (u, w), xy, energy = nodes(), sympy.symbols("x y"), sympy.sympify(formula)
    v = sum(energy.diff(s) ** 2 - 2 * bridge.kT * energy.diff(s, 2) for s in xy)
    gradient = sympy.lambdify(xy, [v.diff(s) for s in xy], "jax", cse=True)

    def drift(t, x, _):
        tau = bridge.duration - t
        line = [(1 - u)[:, None] * x[i] + u[:, None] * bridge.end[i] for i in range(2)]
        integral = jnp.stack([((1 - u) * w) @ g for g in gradient(*line)])
        return (bridge.end[:, None] - x) / tau - tau * integral / (2 * bridge.friction**2)

    scale = lineax.DiagonalLinearOperator(jnp.full((2, n_paths), np.sqrt(2 * bridge.diffusion)))

    @jax.jit
    def solve(key):
        noise = diffrax.ControlTerm(lambda *_: scale, diffrax.UnsafeBrownianPath((2, n_paths), key))
        return diffrax.diffeqsolve(
            diffrax.MultiTerm(diffrax.ODETerm(drift), noise),
            diffrax.Euler(),
            *(0.0, bridge.duration, dt, jnp.tile(bridge.start[:, None], n_paths)),
            saveat=diffrax.SaveAt(ts=jnp.linspace(0, bridge.duration, 101)),
            max_steps=round(bridge.duration / dt) + 1,
            adjoint=diffrax.ForwardMode(),
        ).ys

    return lambda: solve(jax.random.key(0)).block_until_ready()
