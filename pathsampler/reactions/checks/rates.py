"""Whether the rates, and their errors, are numbers that can be true at all."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.results.checks.base import Finding, Record, Verdict, fault
from pathsampler.results.rates import FIT_ERROR, NEED_THE_PRODUCT, RATES, SURFACE_ERROR, as_factor

_SOURCES = {
    SURFACE_ERROR: ("error from the surface", "Sample it for longer, or give more replicas."),
    FIT_ERROR: ("error from the fit", "Sample the series' barrier more."),
}


@attrs.frozen
class Withheld(Record):
    """Why some rates are NaN."""

    #: The method sampled only the barrier; or only from the reactant.
    paths_only: bool | None = None
    forward_only: bool | None = None
    #: The product's free energy is unknown.
    unweighed_product: bool | None = None

    @property
    def names(self) -> tuple[str, ...]:
        if self.paths_only:
            return "rate", *NEED_THE_PRODUCT
        return NEED_THE_PRODUCT if self.forward_only or self.unweighed_product else ()

    def findings(self) -> Iterator[Finding]:
        if self.paths_only:
            yield Finding("rates", "none, since the reactant's equilibrium was not sampled")
        elif self.forward_only:
            yield Finding("reverse rate", "not sampled; for it, run reaction.reversed()")
        elif self.unweighed_product:
            advice = (
                "reverse_rate and frequency are NaN, because the product's free energy is unknown: "
                "it has no bottom, or reaches too far, as a solvent or a lattice does. The rate "
                "and the paths do not depend on that. For the other two, confine the product with "
                "a wall; or in a solid, run the reverse reaction."
            )
            summary = "its free energy is unknown, so there is no reverse rate"
            yield Finding("product", summary, advice=advice)


def judge(result: "xr.Dataset") -> Iterator[Finding]:
    """For reactive paths, or for the result of `solve_kinetics`."""
    withheld = Withheld.read(result) or Withheld()
    yield from withheld.findings()
    yield from of_the_model(result)
    impossible = []
    for rate in RATES:
        for name in (name for name in (rate, f"{rate}_error") if name in result):
            values = np.ravel(result[name].values)
            possible = np.isfinite(values) & (values > 0 if name == rate else values >= 0)
            possible |= np.isnan(values) & (rate in withheld.names)
            impossible += [f"{name} is {value:.3g}" for value in values[~possible][:1]]
    if impossible:
        advice = (
            f"The result cannot be true: {', '.join(impossible)}. Check the units of kT and the "
            "energy, and run again with more paths."
        )
        yield fault("rates", advice, "impossible")


def of_the_model(result: "xr.Dataset") -> Iterator[Finding]:
    """What the landscape's own error leaves of the rate; or in a network, of the worst."""
    for part, (topic, remedy) in _SOURCES.items():
        if part not in result or not (result["rate"] > 0).any():
            continue
        if (share := float((result[part] / result["rate"].where(result["rate"] > 0)).max())) < 1:
            yield Finding(topic, f"{share:.0%} of the rate")
        else:
            factor = as_factor(share)
            advice = f"The {topic} leaves a rate uncertain by {factor}. {remedy}"
            yield Finding(topic, factor, Verdict.UNCHECKED, advice, warns=True)
