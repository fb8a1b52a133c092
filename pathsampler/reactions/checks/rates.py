"""Whether the rates, and their errors, are numbers that can be true at all."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import xr
from pathsampler.results.checks.base import Finding, fault
from pathsampler.results.rates import NEED_THE_PRODUCT, RATES


def judge(result: "xr.Dataset") -> Iterator[Finding]:
    """For reactive paths, or for the result of `solve_kinetics`."""
    withheld: tuple[str, ...] = ()
    if result.attrs.get("paths_only"):
        withheld = ("rate", *NEED_THE_PRODUCT)
    elif result.attrs.get("forward_only"):
        withheld = NEED_THE_PRODUCT
        yield Finding("reverse rate", "not sampled; for it, run reaction.reversed()")
    elif result.attrs.get("unweighed_product"):
        withheld = NEED_THE_PRODUCT
        advice = (
            "reverse_rate and frequency are NaN, because the product's free energy is unknown: it "
            "has no bottom, or reaches too far, as a solvent or a lattice does. The rate and the "
            "paths do not depend on that. For the other two, confine the product with a wall; or "
            "in a solid, run the reverse reaction."
        )
        yield Finding("product", "cannot be weighed, so there is no reverse rate", advice=advice)
    if "rate_surface_error" in result:
        share = float(result["rate_surface_error"] / result["rate"])
        yield Finding("error from the surface", f"{share:.0%} of the rate")
    impossible = []
    for rate in RATES:
        for name in (name for name in (rate, f"{rate}_error") if name in result):
            values = np.ravel(result[name].values)
            possible = np.isfinite(values) & (values > 0 if name == rate else values >= 0)
            possible |= np.isnan(values) & (rate in withheld)
            impossible += [f"{name} is {value:.3g}" for value in values[~possible][:1]]
    if impossible:
        advice = (
            f"The result cannot be true: {', '.join(impossible)}. Check the units of kT and the "
            "energy, and run again with more paths."
        )
        yield fault("rates", advice, "impossible")
