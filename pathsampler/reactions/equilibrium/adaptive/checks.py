"""Whether walkers under an adaptive bias crossed often, and forgot where they began."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.reactions.equilibrium.adaptive.walk import groups
from pathsampler.reactions.equilibrium.checks import (
    MOST_DRIFT,
    MOST_UNMIXED,
    NOT_REACHED,
    common_drift,
)
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.results.checks.base import Finding, Record, fault

# How seldom a difference may be chance: between the ends, which nothing else would show; and for
# the preheated, whose energy also tells. At 0.002, ends that are 70 % apart can pass.
_BY_CHANCE = 0.01, 0.002
_MOST_BY_START = 0.2  # how large it may be
_MOST_LEVEL, _LEVEL_ERRORS = 1.0, 3.0  # kT between walkers' mean energies, past so many errors
_MOST_RESTARTS = 0.03  # per crossing; each disturbs the equilibrium about as much as one of those
BROKEN = (
    "Walkers became another system {:.0f} times, in {:.0f} crossings between the regions: atoms "
    "swapped places, a tetrahedral centre inverted, or an amide bond turned. That competes with "
    "your reaction. Make it the reaction, hold those atoms, or lower the temperature. If they are "
    "a liquid's, name them in ASEPotential's mobile."
)


@attrs.frozen
class Crossed(Record):
    n_crossings: int
    unmixed_share: float
    energy_drift: float
    #: Between the results of the populations that began in the two states; 0 if it may be chance.
    gap_between_ends: float
    #: How often a walker became another system, and began again.
    n_strays: int
    #: Whether preheated walkers stayed in a valley of their own.
    other_valley: bool

    @classmethod
    def of(cls, samples: Samples, estimates: Sequence[Array], preheats: bool) -> "Crossed":
        def each(name: str) -> Array:
            return np.array([report[name] for report in samples.reports])

        n_crossings = int(each("crossings").sum())
        gap_between_ends, gap_of_the_preheated = (
            max(_gap(values, group, n_crossings, by_chance) for values in estimates)
            for group, by_chance in zip(groups(samples.n_populations), _BY_CHANCE, strict=True)
        )
        # Even one that finds a deeper valley shows it by its energy.
        noise = 2 * _LEVEL_ERRORS * each("level_error").mean()
        differ = (
            np.ptp(each("level")) > _MOST_LEVEL + noise or gap_of_the_preheated > _MOST_BY_START
        )
        return cls(
            n_crossings,
            unmixed_share=float(1 - each("mixed").mean()),
            energy_drift=common_drift(each("energy_drift")),
            gap_between_ends=gap_between_ends,
            n_strays=int(each("restarts").sum()),
            other_valley=bool(preheats and differ),
        )

    def findings(self) -> Iterator[Finding]:
        yield self._mixing()
        summary = f"{self.n_strays} became another system, and began again"
        if self.n_strays > _MOST_RESTARTS * self.n_crossings:
            yield fault("walkers", BROKEN.format(self.n_strays, self.n_crossings), summary)
        elif self.n_strays:
            yield Finding("walkers", f"{summary}; too few to matter")
        if self.energy_drift > MOST_DRIFT:
            yield NOT_REACHED

    def _mixing(self) -> Finding:
        if self.unmixed_share > MOST_UNMIXED:
            advice = (
                "Several walkers hardly crossed between the regions, so the rate is a guess. Give "
                "a coordinate that follows the barrier, or raise crossings in AdaptiveBias and "
                "max_steps in Shooting."
            )
            return fault(
                "mixing", advice, f"the walkers did not mix ({self.n_crossings} crossings)"
            )
        if self.gap_between_ends > _MOST_BY_START:
            advice = (
                "Walkers that began in the reactant and in the product give results "
                f"{self.gap_between_ends:.0%} apart. The two structures differ in a slow motion "
                "that the coordinate does not drive: make it a part of the coordinate, or of the "
                "regions."
            )
            return fault("mixing", advice, "the two ends disagree")
        if self.other_valley:
            advice = (
                "Some walkers stayed in a valley that the others never reached, so its weight is "
                "unknown. Begin in the lower one; or without constraints, PopulationAnnealing "
                "weighs both. If heat made one that is no part of your system, pass hottest=1."
            )
            return fault("mixing", advice, "walkers are in different valleys")
        return Finding("mixing", f"the two ends agree ({self.n_crossings} crossings)")


def _gap(values: Array, in_group: np.ndarray, n_crossings: float, by_chance: float) -> float:
    """The relative difference between two groups of populations; 0 if it may be chance."""
    first, second = values[in_group], values[~in_group]
    # A few walkers can agree by luck, but each made only half as many visits to a state as it made
    # crossings. On a square root, that counting noise is the same for any mean.
    least = np.sqrt(values.mean() * len(values) / max(2 * n_crossings, 1))
    moments = [(k.mean(), max(k.std(ddof=1), least), len(k)) for k in map(np.sqrt, (first, second))]
    is_real = scipy.stats.ttest_ind_from_stats(*moments[0], *moments[1]).pvalue < by_chance
    return float(abs(first.mean() - second.mean()) / values.mean()) if is_real else 0.0
