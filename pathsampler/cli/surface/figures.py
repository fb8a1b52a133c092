"""The figures of ``pathsampler surface``."""

import itertools
from typing import Any

import numpy as np

from pathsampler import plotting
from pathsampler._support import mpl, xr
from pathsampler.landscape.scan import own_box
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.base import Potential
from pathsampler.systems.space import periods_of, wrapped
from pathsampler.view.plots.axes import CHANNEL_COLORS

_OTHERS = "0.3"


def draw_minima(surface: Potential, minima: "xr.Dataset") -> Any:
    figure = mpl.figure.Figure((7, 5.5), layout="constrained")
    plotting.plot_potential(surface, minima=minima, ax=figure.subplots()).set_title("minima")
    return figure


def draw_summary(
    reaction: Reaction,
    kinetics: "xr.Dataset",
    paths: "xr.Dataset",
    route: "xr.Dataset",
    shares: "xr.Dataset",
) -> Any:
    figure, surface = mpl.figure.Figure((11.5, 9), layout="constrained"), reaction.potential
    current, committor, lines, durations = figure.subplots(2, 2).ravel()
    plotting.plot_potential(surface, route=route, ax=current)
    if reaction.dof > 1:
        plotting.plot_current(kinetics, ax=current)
    title = "reactive current and lowest route" if reaction.dof > 1 else "surface and saddles"
    current.set_title(title)
    plotting.plot_committor(kinetics, ax=committor).set_title("committor")
    if reaction.dof > 1:
        current.set(xlim=np.asarray(own_box(surface))[0], ylim=np.asarray(own_box(surface))[1])
    for ax in (current, committor):
        _mark_regions(ax, reaction)

    colors = dict(zip(shares["channel"].values, CHANNEL_COLORS, strict=False))
    each = [colors.get(name, _OTHERS) for name in paths["channel"].values]
    view = own_box(surface) if reaction.dof == 2 else None
    plotting.plot_paths(
        paths, surface, box=view, max_paths=30, colors=each, mean=False, colorbar=False, ax=lines
    )
    lines.set_title(f"{min(30, len(each))} of the paths, by channel")
    named = zip(colors.items(), shares["fraction"].values, strict=False)
    labels = {f"{name}: {share:.0%}": color for (name, color), share in named}
    handles = [mpl.lines.Line2D([], [], color=c, label=label) for label, c in labels.items()]
    bins = np.geomspace(float(paths["duration"].min()), 1.001 * float(paths["duration"].max()), 30)
    plotting.plot_histogram(
        paths, "duration", ax=durations, color="black", bins=bins, density=False
    )
    durations.set(title="durations", xscale="log", ylabel="share of the paths")
    durations.legend(handles=handles, title="channels")
    return figure


def _mark_regions(ax: Any, reaction: Reaction) -> None:
    periods = periods_of(reaction.potential, reaction.dof)
    view = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    balls: dict[str, Any] = {"from": reaction.reactant, "to": reaction.product}
    for name, ball in balls.items():
        center = wrapped(ball.center, periods, np.asarray(own_box(reaction.potential))[:, 0])
        radius = ball.radius * np.ones(reaction.dof)
        for shift in itertools.product(*[(-p, 0, p) if p else (0,) for p in periods[:2]]):
            at = center[:2] + shift
            if reaction.dof == 1:
                ax.axvspan(at[0] - radius[0], at[0] + radius[0], color="#7f9dbd", alpha=0.3, lw=0)
            else:
                disc = mpl.patches.Ellipse(tuple(at), *2 * radius[:2], zorder=3)
                ax.add_patch(disc).set(facecolor="white", edgecolor="black")
        place = (center[0], np.mean(view["ylim"])) if reaction.dof == 1 else center[:2]
        ax.text(*place, name, ha="center", va="center", fontsize=8, zorder=6)
    ax.set(**view)
