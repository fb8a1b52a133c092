"""What the stages of a run have left."""

from typing import NamedTuple

from pathsampler.reactions.context import ReactionContext
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.method import unpacked
from pathsampler.reactions.recrossing import Transmission
from pathsampler.reactions.shooting.balance import Balance
from pathsampler.reactions.shooting.pilot import ShootingPoints
from pathsampler.reactions.timestep import Step


class Groundwork(NamedTuple):
    samples: Samples
    step: Step
    points: ShootingPoints
    #: None if there was nothing to test, and if there is no inertia.
    balance: Balance | None
    transmission: Transmission | None
    #: For all of these.
    n_forces: int

    @classmethod
    def of(cls, context: ReactionContext) -> "Groundwork":
        samples, step, points = (context.stages[k] for k in ("equilibrium", "step", "pilot"))
        tests, swings = (
            unpacked(context.stages.get(k, [{}])[0]) for k in ("balance", "recrossings")
        )
        n_forces = samples.target.n_forces + step.n_forces + points.n_forces
        n_forces += tests.pop("n_forces", 0) + swings.pop("n_forces", 0)
        balance = Balance(**tests) if tests else None
        transmission = Transmission(**swings).where_it_holds() if swings else None
        return cls(samples, step, points, balance, transmission, n_forces)
