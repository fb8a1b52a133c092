"""How stiff a bridge's steps are."""

import numpy as np

from pathsampler.drifts.base import fastest_drift_rate
from pathsampler.drifts.stiffness import relaxation_rate
from pathsampler.methods.bridge.checks.base import BridgeRun
from pathsampler.results.weights import is_refined


def measure(run: BridgeRun) -> dict[str, float]:
    (x, times), context, fastest = run.sample, run.context, 0.0
    # Closer together at first, where the paper's drifts are stiffest.
    for frame in np.unique((np.linspace(0, 0.95, 10) ** 1.5 * (len(times) - 1)).astype(int)):
        if is_refined(run.paths):  # the drift only gave the start
            rates = relaxation_rate(x[:, frame], context)
        else:
            time_left = run.problem.duration - float(times[frame])
            rates = fastest_drift_rate(run.drift, x[:, frame], time_left, context)
        fastest = max(fastest, float(np.quantile(rates, 0.75)))
    return {"step_stiffness": fastest * context.dt}
