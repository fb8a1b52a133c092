"""PopulationAnnealing."""

from collections.abc import Iterable, Sequence
from functools import partial

import attrs

from pathsampler._support import Array, validate
from pathsampler._support.machine import TooLargeError, available_bytes, readable
from pathsampler.reactions.context import ReactionContext
from pathsampler.reactions.equilibrium.annealing import population, reach, schedule
from pathsampler.reactions.equilibrium.annealing.checks import Annealed
from pathsampler.reactions.equilibrium.annealing.setup import Setup, default_sizes
from pathsampler.reactions.equilibrium.base import Equilibrium
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.equilibrium.target import Target, check_heating
from pathsampler.reactions.method import Stage
from pathsampler.systems.traits import refuse_constrained

_HEATING = 6.0
_COPIES = 12  # of each walker's position, as its samples and while they are joined


@attrs.frozen(kw_only=True)
class PopulationAnnealing(Equilibrium):
    r"""Walkers that are heated until they have mixed, and then cooled under a bias.

    They move by Hamiltonian Monte Carlo, under a bias b that flattens the coordinate s. At each
    step down in temperature they are resampled by the weight

    .. math:: w = e^{-(\beta' - \beta) U + b'(s) - b(s)}

    (Hukushima and Iba, AIP Conf. Proc. 690, 200, 2003). That weighs channels and valleys which the
    coordinate does not lead to. It cannot keep constraints, and heat would boil a solvent.

    Parameters
    ----------
    walkers, populations : int, optional
        The defaults are 1,500 walkers in each of 16 populations; as few as 180 in many dimensions,
        or with longer moves if they are slow to mix; and 48 in each of 8 if a force is costly.
    heating : float, optional
        The temperature that cooling begins at, over the reaction's. The default is 6, within the
        system's limit. If it declares none, that is raised up to `hottest` until the walkers mix.
    hottest : float, optional
        The temperature, over the reaction's, that some walkers visit first, to find valleys that
        the regions' points do not lie in. The default is the limit in the system's `Traits`, or 48.
    """

    walkers: int | None = attrs.field(
        default=None, converter=validate.field_or_none(validate.count, 2)
    )
    populations: int | None = attrs.field(
        default=None, converter=validate.field_or_none(validate.count, 4)
    )
    heating: float | None = attrs.field(default=None, converter=validate.POSITIVE_OR_NONE)
    hottest: float | None = attrs.field(default=None, converter=validate.POSITIVE_OR_NONE)

    is_exact = True
    remedy = "raise walkers"

    def __attrs_post_init__(self) -> None:
        check_heating(self.heating, self.hottest)

    def check(self, target: Target) -> None:
        instead = "use AdaptiveBias, with inertia and a coordinate"
        refuse_constrained(target.reaction.potential, "PopulationAnnealing", instead)
        sizes = self._setup(target).sizes
        needed = 8 * sizes.walkers * target.reaction.dof * _COPIES * (sizes.populations + 1)
        if needed > (room := available_bytes()):
            raise TooLargeError(
                f"{sizes.populations:,} populations of {sizes.walkers:,} walkers need "
                f"{readable(needed)}, and {readable(room)} is free. Lower populations or walkers."
            )

    def stages(self, target: Target, context: ReactionContext) -> Iterable[Stage]:
        setup = self._setup(target)
        return [
            Stage("reach", 1, partial(reach.explore, setup), partial(reach.widened, setup)),
            Stage("schedule", 1, schedule.learn, schedule.Schedule.of, title="trial cooling"),
            Stage("equilibrium", setup.sizes.populations, population.sample, population.gather),
        ]

    def measure(self, samples: Samples, estimates: Sequence[Array]) -> Annealed:
        return Annealed.of(samples)

    def _setup(self, target: Target) -> Setup:
        sizes, hottest = default_sizes(target), self.hottest or target.hottest_allowed
        heating = self.heating or min(_HEATING, hottest)
        return Setup(
            **attrs.asdict(target, recurse=False),
            sizes=sizes._replace(
                populations=self.populations or sizes.populations,
                walkers=self.walkers or sizes.walkers,
                fewest_walkers=self.walkers or sizes.fewest_walkers,
            ),
            heating=heating,
            hottest=max(hottest, heating),
            may_heat_more=not (target.traits.is_costly or self.heating),
        )
