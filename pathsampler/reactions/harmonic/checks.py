"""Whether one saddle and its curvatures give the true rate."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler.results.checks.base import Finding, Record, Verdict, fault

_MOST_FACTOR, _MOST_POSSIBLE_FACTOR = 1.3, 2.0
_LOWEST_BARRIER = 3.0  # kT
_REMEDY = "solve_kinetics and Shooting give the true rate."


@attrs.frozen
class Saddle(Record):
    #: What the true shapes of the well and the saddle would multiply the rate by, and its error.
    anharmonic_factor: float
    anharmonic_error: float
    barrier_in_kT: float
    #: Whether another saddle of the route matters too.
    has_a_rival: bool
    #: The factor for low friction, if it was left out because other modes may take the energy.
    possible_depopulation: float | None = None

    def findings(self) -> Iterator[Finding]:
        yield _shape(self.anharmonic_factor, self.anharmonic_error)
        if (barrier := self.barrier_in_kT) < _LOWEST_BARRIER:
            advice = f"A barrier of {barrier:.1f} kT is too low for a harmonic rate. {_REMEDY}"
            yield fault("barrier", advice, f"too low ({barrier:.1f} kT)")
        if (factor := self.possible_depopulation or 1) < 1 / _MOST_FACTOR:
            advice = (
                "The friction is so low that a particle may swing back before it has cooled. "
                f"Unless other modes take its energy, the rate is {1 / factor:.2g} times too high. "
                "Shooting gives the true rate."
            )
            yield fault("friction", advice, "too low")
        if self.has_a_rival:
            advice = (
                "The route has a second saddle that is nearly as high, or a lower well before the "
                "highest, so one saddle does not give its rate. Study its steps apart."
            )
            yield fault("route", advice, "has more than one step")
        advice = "This is the rate over one saddle. Add that of any other way out of the reactant."
        yield Finding("saddles", "one is counted", advice=advice)


def _shape(factor: float, error: float) -> Finding:
    summary, gap = f"changes the rate by a factor of {factor:.3g}", abs(np.log(factor))
    if not gap - 2 * error <= np.log(_MOST_FACTOR):
        advice = (
            "Within a few kT, the well or the saddle is far from quadratic: its true shape "
            f"{summary} or so. {_REMEDY}"
        )
        return fault("anharmonicity", advice, summary)
    if gap + 2 * error > np.log(_MOST_POSSIBLE_FACTOR):
        advice = f"The well or the saddle is too far from quadratic to tell its effect. {_REMEDY}"
        return Finding("anharmonicity", "unknown", Verdict.UNCHECKED, advice, warns=True)
    return Finding("anharmonicity", summary)
