"""The still figures of a report. The public plotting functions draw them."""

import base64
import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pathsampler._support import mpl, xr
from pathsampler.analysis.verdict import verdict_of
from pathsampler.results.content import Content, content_of, is_reactive
from pathsampler.results.networks import is_network
from pathsampler.results.proteins import is_protein
from pathsampler.systems.space import wrapped
from pathsampler.view.plots.axes import Axes
from pathsampler.view.plots.free_energy import plot_free_energy
from pathsampler.view.plots.kinetics import plot_committor, plot_current
from pathsampler.view.plots.landscape import plot_density
from pathsampler.view.plots.mechanism import plot_committor_test, plot_mechanism
from pathsampler.view.plots.network import plot_network
from pathsampler.view.plots.proteins import plot_protein
from pathsampler.view.plots.series import plot_diffusion, plot_overlap, plot_time_scales
from pathsampler.view.plots.statistics import plot_histogram, plot_profile, plot_scan
from pathsampler.view.report.curves import curves_of
from pathsampler.view.report.subject import Sample, Subject

_MOST_MEASURED = 100  # of a protein's paths, whose contacts take a while


class Picture(NamedTuple):
    image: str
    caption: str


def as_image(figure: Any) -> str:
    """A Matplotlib figure as an address that holds the picture itself."""
    figure.savefig(png := io.BytesIO(), format="png", dpi=150)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def of_the_paths(subject: Subject) -> Iterator[Picture]:
    if (paths := subject.paths) is None or is_network(paths):
        return
    if is_reactive(paths) and "duration" in paths:
        yield _durations(subject.run)
    if "free_energy_error" in paths and paths["free_energy"].ndim == 1:
        shown, band = _with_its_band(paths, subject.is_trusted)
        caption = f"The free energy along the shooting coordinate{band}."
        yield _picture(plot_free_energy(shown, ax=_axes()), caption)
    if is_protein(paths) and "energy" in paths:
        yield from _of_a_protein(subject.sample.thinned(_MOST_MEASURED))
        return
    sample = subject.sample
    curves = curves_of(subject, sample.paths)
    # Turns of a periodic coordinate would pass for a spread.
    series = [c for c, period in zip(curves.values, curves.periods, strict=True) if not period]
    series += [sample.paths["energy"]] if "energy" in paths else []
    for values in (one for one in series if one.dims == ("path", "time")):
        ax = plot_profile(sample.paths, values, weighted=sample.is_weighted, ax=_axes())
        name = values.attrs.get("long_name", values.name)
        yield _picture(ax, f"The mean of {name} along the paths, {_band(sample)}")


def of_the_kinetics(subject: Subject) -> Iterator[Picture]:
    if is_network(subject.result):
        caption = (
            "The states, as large as the logarithm of their population; and the direct passages, "
            "as wide as that of their flux."
        )
        ax = _axes(padding=0.25)  # for a state on the edge
        yield _picture(plot_network(subject.result, subject.system, ax=ax), caption)
        return
    if (kinetics := subject.kinetics) is None:
        return
    ax = plot_committor(kinetics, ax=_axes())
    caption = "The committor: the chance of reaching the product before the reactant."
    if kinetics["committor"].ndim > 1:
        plot_current(kinetics, ax=ax, color="black")
        caption += " The arrows follow the reactive current, and are as wide as it is strong."
    _name_the_regions(ax, kinetics)
    yield _picture(ax, caption)
    density = kinetics["reactive_density"]
    density = density.integrate(density.dims[2]) if density.ndim == 3 else density
    density = density.assign_attrs(kinetics["reactive_density"].attrs)
    yield _picture(plot_density(density, ax=_axes()), "Where reactive paths spend their time.")


def of_the_estimate(subject: Subject) -> Iterator[Picture]:
    if (data := subject.estimate) is None:
        return
    data, band = _with_its_band(data, verdict_of(data).is_trusted)
    yield _picture(plot_free_energy(data, ax=_axes()), f"The free energy{band}.")
    if "diffusion" in data:
        for axis in range(data.sizes["dof"]):
            yield _picture(
                plot_diffusion(data, axis, ax=_axes()), f"The diffusion coefficient{band}."
            )
        caption = "The model's slowest relaxation time at each lag. With no memory, it is level."
        yield _picture(plot_time_scales(data, ax=_axes()), caption)
    if "overlap" in data:
        caption = "How much the umbrella windows overlap. A break in the band would be a gap."
        yield _picture(plot_overlap(data, ax=_axes()), caption)


def of_a_scan(subject: Subject) -> Iterator[Picture]:
    if content_of(scan := subject.result) is Content.SCAN:
        yield _picture(plot_scan(scan, ax=_axes()), "The paper's quality factor R.")
        caption = "The share of the time that a path waits before and after it crosses."
        yield _picture(plot_scan(scan, "waiting_fraction", ax=_axes()), caption)


def _with_its_band(data: "xr.Dataset", is_trusted: bool) -> tuple["xr.Dataset", str]:
    """Without the errors that the verdict disowns; and what a caption says of the others."""
    if is_trusted:
        return data, ", in a band of two errors" * (data["free_energy"].ndim == 1)
    errors = [k for k in ("free_energy_error", "diffusion_error") if k in data]
    return data.assign({k: xr.zeros_like(data[k]) for k in errors}), ""


def _name_the_regions(ax: Axes, kinetics: "xr.Dataset") -> None:
    if "region_position" not in kinetics:  # an earlier release did not record it
        return
    axes = [kinetics[dim] for dim in kinetics["committor"].dims[:2]]
    low, periods = np.transpose([(k.values[0], k.attrs["period"]) for k in axes])
    points = wrapped(kinetics["region_position"].values[:, : len(axes)], periods, low)
    for height, name, x in zip((0.1, 0.9), ("reactant", "product"), points, strict=True):
        label = {"boxstyle": "round", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
        ax.annotate(
            name, (x[0], x[1] if len(x) > 1 else height), ha="center", va="center", bbox=label
        )


def of_the_mechanism(subject: Subject) -> Iterator[Picture]:
    if (mechanism := subject.mechanism) is None or not mechanism.chosen:
        return
    has_paths = subject.paths is not None and mechanism.coordinates
    ax = plot_mechanism(mechanism, subject.sample.paths if has_paths else None, ax=_axes())
    caption = "The fitted committor: the chance of reaching the product before the reactant."
    yield _picture(ax, f"{caption} The transition states are frames where it was measured as ½.")
    caption = "The committors measured where the fit gives ½. If they spread wider than the line, "
    ax = plot_committor_test(mechanism, ax=_axes())
    yield _picture(ax, f"{caption}a coordinate is missing.")


def _durations(run: Sample) -> Picture:
    durations = run.paths["duration"].values
    low, high = 0.95 * durations.min(), 1.05 * durations.max()
    is_wide = high > 10 * low
    bins = (np.geomspace if is_wide else np.linspace)(low, high, 30)
    style = {"bins": bins, "density": False, "histtype": "stepfilled", "color": "#7f9dbd"}
    ax = _axes()
    plot_histogram(run.paths, "duration", weighted=run.is_weighted, ax=ax, **style)
    ax.set(xscale="log" if is_wide else "linear", ylabel="share of the paths")
    if is_wide and high < 200 * low:  # or there may be a single number on the axis
        ax.xaxis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
    return _picture(ax, f"How long the paths last, from {run}.")


def _of_a_protein(sample: Sample) -> Iterator[Picture]:
    captions = (
        f"The distance from each of the two structures, {_band(sample)}",
        f"The network's energy, {_band(sample)}",
        "The share that is kept of the contacts that only one of the structures has.",
        "How far each residue moves, and how much the paths differ there halfway.",
    )
    axes = plot_protein(sample.paths, axes=[_axes() for _ in captions])
    yield from map(_picture, axes, captions)


def _band(sample: Sample) -> str:
    weights = "" if sample.is_weighted else " No weights are applied."
    return f"in a band of one standard deviation. It is from {sample}.{weights}"


def _axes(padding: float = 0.04) -> Axes:
    """`padding` is in inches."""
    figure = mpl.figure.Figure((5.2, 3.9))
    figure.set_layout_engine("constrained", w_pad=padding, h_pad=padding)
    return figure.subplots()


def _picture(ax: Axes, caption: str) -> Picture:
    return Picture(as_image(ax.figure), caption)
