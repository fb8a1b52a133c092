"""Whether the rates, and their errors, are numbers that can be true at all."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.results.checks.base import Finding, Record, Verdict, fault
from pathsampler.results.rates import FIT_ERROR, NEED_THE_PRODUCT, RATES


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
    if "rate_surface_error" in result:
        share = float(result["rate_surface_error"] / result["rate"])
        yield Finding("error from the surface", f"{share:.0%} of the rate")
    if FIT_ERROR in result:
        yield _of_the_fit(float((result[FIT_ERROR] / result["rate"]).max()))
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


def _of_the_fit(share: float) -> Finding:
    if not share > 1:
        return Finding("error from the fit", f"{share:.0%} of the rate")
    advice = "The series leaves this rate uncertain by over a factor of 2. Sample its barrier more."
    summary = f"a factor of {1 + share:.2g}"
    return Finding("error from the fit", summary, Verdict.UNCHECKED, advice, warns=True)
