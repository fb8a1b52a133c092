"""The order in which adenylate kinase's domains open, before and after refinement."""

import attrs
import numpy as np

import pathsampler as ps

CORE = np.r_[0:29, 59:121, 159:214]
DOMAINS = {"NMP": np.r_[29:59], "LID": np.r_[121:159]}


def half_open_times(paths):
    """When each domain's centre is first halfway out from the core, as a share of the time."""
    x, times = paths.position.values, {}
    for name, beads in DOMAINS.items():
        reach = np.linalg.norm(x[:, :, beads].mean(axis=2) - x[:, :, CORE].mean(axis=2), axis=-1)
        opening = np.maximum.accumulate((reach - reach[:, :1]) / (reach[:, -1:] - reach[:, :1]), 1)
        times[name] = np.array(
            [np.interp(0.5, row, np.linspace(0, 1, len(row))) for row in opening]
        )
    return times


def report(label, paths):
    times = half_open_times(paths)
    spans = ", ".join(f"{name} {t.mean():.3f} +- {t.std(ddof=1):.3f}" for name, t in times.items())
    first = (times["LID"] < times["NMP"]).sum()
    print(
        f"  {label}: {spans}; LID first in {first} of {paths.sizes['path']}; mean action "
        f"{float(paths.action.mean()):.0f}; highest mean energy "
        f"{float(paths.energy.mean('path').max()):.0f}"
    )


def compare(pair, max_gradients):
    report("Guided, 64 paths", ps.protein_simulation(pair).run(64, seed=0))
    backward = attrs.evolve(pair, start=pair.end, end=pair.start)
    closing = ps.protein_simulation(backward).run(64, seed=0)
    report("closing, read backward", closing.isel(time=slice(None, None, -1)))
    before = ps.protein_simulation(pair).run(8, seed=0)
    report("its first 8", before)
    refiner = ps.PathHMC(max_gradients=max_gradients)
    after = ps.protein_simulation(pair, refiner=refiner).run(8, seed=0)
    report(f"those, after {max_gradients} gradients", after)
    moved = np.sqrt(((after.position - before.position) ** 2).sum("axis").mean(("path", "atom")))
    print(f"  beads moved by up to {float(moved.max()):.2f} A RMS\n{ps.diagnose(after)}")
