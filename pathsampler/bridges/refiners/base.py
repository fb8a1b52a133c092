"""The base class of every refiner."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from pathsampler._support import Array, Part
from pathsampler.bridges.context import Context
from pathsampler.bridges.noise import Noise


class Refiner(Part):
    r"""Turns a drift's paths into true ones. A subclass writes `refine`.

    With the ends pinned, the target is

    .. math:: \pi(x_1, \dots, x_{N-1}) \propto
              \exp\left(-\sum_i \frac{|x_{i+1} - x_i|^2}{4D\,dt} - A\right), \qquad
              A = \frac{D\beta^2}{4}\, dt \sum_i V(x_i)

    Refined paths count equally, unless it `reports_weights`, and the observers see them in place of
    the drift's. A refiner keeps no state and takes its random numbers from `noise`, so it gives the
    same bits on threads, clusters and resumed runs.

    Where D differs between the coordinates, it is given the paths and the context in rescaled ones
    (`Context.isotropic`), so it need only know of a single D.

    `diagnose` reads a report named ``converged``. Without one, the verdict is "unchecked".
    """

    #: The fewest paths that a group may have.
    least_group_size = 1
    #: Set it to report a ``log_weight``, whose exponential has the transition density as its mean.
    #: Each group then counts as a population, and is judged by its agreement with the others.
    reports_weights = False
    #: As `Method.revision`.
    revision = 0

    @abstractmethod
    def refine(
        self, x: Array, noise: Noise, context: Context, tick: Callable[[], None]
    ) -> tuple[Array, Mapping[str, Any]]:
        """Refine one group of paths.

        Parameters
        ----------
        x : ndarray, shape (n_steps + 1, n, dof)
            Every step of the drift's paths. It may be modified, but its ends must stay.
        noise : Noise
        context : Context
        tick : callable
            Call it often: it raises when the run has been interrupted.

        Returns
        -------
        x : ndarray, shape (n_steps + 1, n, dof)
        report : mapping of str to array_like
            Variables for the result: each has shape (n, ...), or is one number for the group.
        """

    def group_size(self, context: Context) -> int:
        """How many paths are refined together, unless `Simulation` is given a ``block_size``."""
        return 25 if context.bridge.dof <= 100 else 8

    def describe(self, context: Context) -> Mapping[str, tuple[str, str]]:
        """Return ``(long_name, units)`` by variable. The default is its name and "1"."""
        return {}
