"""Time series whose free energy, diffusion and rate are known."""

import attrs
import numba
import numpy as np

import pathsampler as ps

KT = 2.5
_NODES = 4096


@numba.njit(nogil=True)
def _walk(x, n_frames, stride, h, tables, low, width, period, centres, spring, extra, rng):
    """Heun's steps of dx = (D (f − k d + c (y − x)) + D') dt + √(2D) dW, in units of kT.

    `extra` has a collision rate, which makes the dynamics inertial with a constant D; and the
    spring c and the relaxation rate of a hidden coordinate y that is tied to x.
    """
    collisions, tie, hidden_rate = extra
    out = np.empty((len(x), n_frames))

    def at(q, centre, y):
        place = ((q - low) % period if period else q - low) / width * (_NODES - 1)
        i = min(max(int(place), 0), _NODES - 2)
        t = place - i
        d = tables[1, i] + t * (tables[1, i + 1] - tables[1, i])
        force = tables[0, i] + t * (tables[0, i + 1] - tables[0, i])
        return force - spring * (q - centre) + tie * (y - q), d, tables[2, i]

    for run in range(len(x)):
        q, centre = x[run], centres[run]
        y = q + (rng.standard_normal() / np.sqrt(tie) if tie else 0.0)
        speed = np.sqrt(tables[1, 0] * collisions)
        v = speed * rng.standard_normal()
        kept = np.exp(-collisions * h)
        y_kept = np.exp(-hidden_rate * h)
        for frame in range(n_frames):
            out[run, frame] = q
            for _ in range(stride):
                force, d, slope = at(q, centre, y)
                if collisions:
                    v += h * speed**2 * force
                    q += h / 2 * v
                    v = kept * v + speed * np.sqrt(1 - kept**2) * rng.standard_normal()
                    q += h / 2 * v
                else:  # in Stratonovich's form, to which Heun's steps converge
                    noise = np.sqrt(2 * h) * rng.standard_normal()
                    first = (d * force + slope / 2) * h + np.sqrt(d) * noise
                    force, d, slope = at(q + first, centre, y)
                    q += (first + (d * force + slope / 2) * h + np.sqrt(d) * noise) / 2
                if tie:
                    y = (
                        q
                        + y_kept * (y - q)
                        + np.sqrt((1 - y_kept**2) / tie) * rng.standard_normal()
                    )
    return out


@attrs.frozen
class Line:
    """Two wells, at ±1 or on a ring at ±π/2. D varies by the factor `contrast`."""

    barrier: float = 4.0
    tilt: float = 0.0
    contrast: float = 3.0
    is_ring: bool = False
    #: The collision rate; and a hidden coordinate's spring, in kT, and relaxation rate.
    collisions: float = 0.0
    tie: float = 0.0
    hidden_rate: float = 0.0

    @property
    def period(self):
        return 2 * np.pi * self.is_ring

    @property
    def well(self):
        return np.pi / 2 if self.is_ring else 1.0

    @property
    def ends(self):
        return ps.Ball(-self.well, 0.2), ps.Ball(self.well, 0.2)

    def energy(self, x):
        """In kT."""
        if self.is_ring:
            return self.barrier * np.cos(x) ** 2 + self.tilt * np.sin(x)
        return self.barrier * (x**2 - 1) ** 2 + self.tilt * x

    def diffusion(self, x):
        return self.contrast ** (np.sin(x + 0.5 if self.is_ring else 1.6 * x + 0.3) / 2)

    @property
    def relaxation_rate(self):
        """In a well."""
        return self.barrier * (2 if self.is_ring else 8)

    def rate(self):
        """From the left, by the double integral for the mean first-passage time."""
        x = np.linspace(-np.pi, np.pi, 20_000, endpoint=False)
        density, (a, b) = np.exp(-self.energy(x)), (end(x[:, None]) for end in self.ends)
        inner, frequency, behind = np.abs(x) < self.well - 0.2, 0.0, (x < 0) * 1.0
        outer = np.r_[
            np.flatnonzero(x < -self.well - 0.2)[::-1], np.flatnonzero(x > self.well + 0.2)[::-1]
        ]
        for way in (np.flatnonzero(inner), outer)[: 1 + self.is_ring]:
            resistance = np.cumsum(1 / (density * self.diffusion(x))[way]) * (x[1] - x[0])
            frequency, behind[way] = frequency + 1 / resistance[-1], 1 - resistance / resistance[-1]
        return frequency / np.sum(density * np.where(a | b, a, behind) * (x[1] - x[0]))

    def walk(self, starts, n_frames, dt, seed, centres=None, spring=0.0):
        """Shape (run, frame). `spring` is in kT."""
        x = np.linspace(-np.pi, np.pi, _NODES)
        d = self.diffusion(x)
        tables = np.array([-np.gradient(self.energy(x), x), d, np.gradient(d, x)])
        stiffest = (self.relaxation_rate + spring + self.tie) * d.max()
        fastest = max(np.sqrt(stiffest * self.collisions), self.collisions / 3) or stiffest
        stride, starts = int(np.ceil(dt * fastest / 0.15)), np.asarray(starts, dtype=float)
        centres = np.zeros(len(starts)) if centres is None else centres
        extra = float(self.collisions), float(self.tie), float(self.hidden_rate)
        box = -np.pi, 2 * np.pi, self.period
        x = _walk(
            starts,
            n_frames,
            stride,
            dt / stride,
            tables,
            *box,
            centres,
            float(spring),
            extra,
            np.random.default_rng(seed),
        )
        return (x + np.pi) % (2 * np.pi) - np.pi if self.is_ring else x

    def plain(self, n_transitions=100, seed=0, dt=None, noise=0.0):
        """One run that should make so many passages, both ways together."""
        dt = dt or 0.1 / self.relaxation_rate
        back = attrs.evolve(self, tilt=-self.tilt).rate()
        n_frames = int(n_transitions / 2 * (1 / self.rate() + 1 / back) / dt)
        return self._series(self.walk([-self.well], n_frames, dt, seed), dt, noise, seed)

    def windows(self, n_frames=20_000, seed=0, dt=None, noise=0.0, centres=None, spring=None):
        if centres is None:
            centres = np.linspace(-1.4, 1.4, 20)
            centres = np.linspace(-np.pi, np.pi, 20, endpoint=False) if self.is_ring else centres
        spring = spring or (20.0 if self.is_ring else 100.0)
        dt = dt or 0.1 / spring
        x = self.walk(centres, n_frames + 200, dt, seed, centres, spring)[:, 200:]
        return self._series(x, dt, noise, seed, [ps.Umbrella(c, spring * KT) for c in centres])

    def short_runs(self, n_runs=3000, n_frames=40, seed=0, dt=None, noise=0.0):
        """They begin evenly along the line, which is far from equilibrium."""
        dt, reach = dt or 0.1 / self.relaxation_rate, np.pi if self.is_ring else 1.4
        x = self.walk(np.linspace(-reach, reach, n_runs), n_frames, dt, seed)
        return self._series(x, dt, noise, seed)

    def _series(self, x, dt, noise, seed, biases=None):
        x = x + noise * np.random.default_rng(seed).standard_normal(x.shape) if noise else x
        return ps.Series(list(x), dt, self.period, biases)


@numba.njit(nogil=True)
def _walk_in_the_plane(starts, n_frames, stride, h, constants, centres, spring, rng):
    barrier, valley, bend, slant, contrast, across, coupling = constants
    out = np.empty((len(starts), n_frames, 2))

    def step(x, y, centre, noise_x, noise_y):
        off = y - bend * x * x - slant * x
        force = -4 * barrier * x * (x * x - 1) + valley * off * (2 * bend * x + slant)
        force, other = force - spring * (x - centre), -valley * off
        d = contrast ** (np.sin(1.6 * x + 0.3) / 2)
        slope = d * np.log(contrast) * 0.8 * np.cos(1.6 * x + 0.3)
        mixed = coupling * np.sqrt(across)
        move = (d * force + slope / 2 + mixed * other) * h + np.sqrt(d) * noise_x
        return move, (across * other + mixed * force) * h + np.sqrt(across) * noise_y

    for run in range(len(starts)):
        x, y = starts[run]
        for frame in range(n_frames):
            out[run, frame] = x, y
            for _ in range(stride):
                a = np.sqrt(2 * h) * rng.standard_normal()
                b = np.sqrt(2 * h) * rng.standard_normal()
                b = coupling * a + np.sqrt(1 - coupling**2) * b
                dx, dy = step(x, y, centres[run], a, b)
                dx2, dy2 = step(x + dx, y + dy, centres[run], a, b)
                x, y = x + (dx + dx2) / 2, y + (dy + dy2) / 2
    return out


@attrs.frozen
class Plane:
    """The wells of a `Line` in a curved valley. Along x alone, the free energy is the line's."""

    barrier: float = 4.0
    valley: float = 12.0
    bend: float = 0.5
    slant: float = 0.0
    contrast: float = 3.0
    #: D along y; and the correlation of the two noises, for a contrast of 1.
    across: float = 0.6
    coupling: float = 0.0

    @property
    def ends(self):
        return tuple(ps.Ball((x, self.bend + self.slant * x), (0.2, 0.3)) for x in (-1, 1))

    @property
    def potential(self):
        formula = "barrier*(x^2 - 1)^2 + valley/2*(y - bend*x^2 - slant*x)^2"
        names = "barrier", "valley", "bend", "slant"
        return ps.SymbolicPotential(formula, ("x", "y"), {k: getattr(self, k) for k in names})

    def diffusion(self, x):
        along = Line(contrast=self.contrast).diffusion(x[..., 0])
        return np.stack([along, np.full_like(along, self.across)], axis=-1)

    def rate(self):
        reaction = ps.Reaction(self.potential, *self.ends, 1.0, diffusion=self.diffusion)
        return float(ps.solve_kinetics(reaction).rate)

    def walk(self, starts, n_frames, dt, seed, spring=0.0):
        """Shape (run, frame, 2). Each run begins at an x, where its umbrella is centred too."""
        x = np.asarray(starts, dtype=float)
        y = self.bend * x**2 + self.slant * x
        y += np.random.default_rng(seed).standard_normal(len(x)) / np.sqrt(self.valley)
        steep = self.valley * ((2 * abs(self.bend) + abs(self.slant)) ** 2 + self.across)
        stride = int(np.ceil(dt * (8 * self.barrier + spring + steep) * self.contrast**0.5 / 0.15))
        constants = tuple(map(float, attrs.astuple(self)))
        starts = np.column_stack([x, y])
        return _walk_in_the_plane(
            starts,
            n_frames,
            stride,
            dt / stride,
            constants,
            x,
            float(spring),
            np.random.default_rng(seed + 1),
        )

    def plain(self, n_transitions=100, seed=0, dt=0.004):
        return ps.Series(list(self.walk([-1], int(n_transitions / self.rate() / dt), dt, seed)), dt)

    def windows(self, n_frames=20_000, seed=0, dt=0.002, spring=100.0):
        centres = np.linspace(-1.4, 1.4, 20)
        biases = [ps.Umbrella((c, 0), (spring * KT, 0)) for c in centres]
        return ps.Series(list(self.walk(centres, n_frames, dt, seed, spring)), dt, biases=biases)
