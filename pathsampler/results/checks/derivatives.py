"""Whether the derivatives that a user wrote belong to their energy."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler.results.checks.base import Finding, Record, Run, fault
from pathsampler.systems.base import offered
from pathsampler.systems.builtin import users_terms
from pathsampler.systems.check import derivative_errors
from pathsampler.systems.traits import traits_of

_MOST_ERROR = 0.02


@attrs.frozen
class Derivatives(Record):
    derivative_error: float

    def findings(self) -> Iterator[Finding]:
        if self.derivative_error > _MOST_ERROR:
            advice = (
                "A derivative that the potential writes differs from its energy's by "
                f"{self.derivative_error:.0%}, so the paths are wrong. Run check_derivatives to "
                "see which. A learned potential's forces must be the gradient of its energy."
            )
            yield fault("derivatives", advice)


def measure(run: Run, higher: bool) -> Derivatives | None:
    """The worst hand-written derivative, at the median of three batches so that a kink is none.

    `higher` says whether the run used more than the gradient.
    """
    if not (terms := users_terms(run.problem.system)):
        return None
    x, errors = run.points, [0.0]
    for term in terms:
        if force_error := traits_of(term).force_error:
            errors.append(force_error(x[:: len(x) // 24 + 1]))
            continue
        # Second differences of the energy cost the square of the dimension.
        names = offered(term) & {"gradient"} if x.shape[1] > 30 or not higher else offered(term)
        batches = [derivative_errors(term, x[i::3][:: len(x) // 24 + 1], names) for i in range(3)]
        errors += [np.median([batch[name] for batch in batches]) for name in names]
    return Derivatives(float(np.nanmax(errors)))
