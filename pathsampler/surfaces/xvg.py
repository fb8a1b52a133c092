"""GROMACS .xvg files, from gmx wham and gmx awh."""

import re

import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.surfaces.columns import Columns
from pathsampler.surfaces.grid import Surface, energy_column, gridded, split_unit

_LABEL = re.compile(r'(?m)^@\s*(title|[xy]axis\s+label|s\d+\s+legend)\s+"(.*)"')


def matches(table: Columns) -> bool:
    return any(line.startswith("@") for line in table.preamble)


def plain(label: str) -> str:
    """A label without Grace's markup."""
    label = label.replace(r"\xx\f{}", "xi").replace(r" mol\S-1\N", "/mol")
    return re.sub(r"\\(f\{[^}]*\}|[sSNx0-9])", "", label)


def read(table: Columns, column: int | str | None) -> Surface:
    labels = dict(_LABEL.findall("\n".join(table.preamble)))
    labels = {key.split()[0]: plain(text) for key, text in labels.items()}
    if "histogram" in labels.get("title", "").lower() and column is None:
        raise table.error(None, "it holds histograms, not a free energy; read the profile instead.")
    legends = [labels.get(f"s{i}", "") for i in range(table.values.shape[1] - 1)]
    table = table._replace(headings=[labels.get("xaxis", ""), *legends])
    surface, rows = gridded(table, energy_column(table, column))
    surface.energy_heading += f" ({split_unit(labels.get('yaxis', '').split(',')[0])[1]})"
    if "PMF" in legends or "AWH" in labels.get("title", ""):
        # Its axis label lists every unit that it might be in, and its other axes are "awh-dim1".
        surface.headings = [""] * len(surface.axes)
        others = {name: table.values[rows, i + 1] for i, name in enumerate(legends)}
        surface.values[_outside_awh_target(surface.values, others)] = np.nan
    return surface


def _outside_awh_target(pmf: Array, others: dict[str, Array]) -> np.ndarray:
    """gmx awh writes 0 outside its target region, and shifts the true minimum to 0 too."""
    zero = pmf == 0
    for name, values in others.items():
        if name.startswith("Target"):
            return zero & (values == 0)
    # Without gmx awh -more: only the true minimum has neighbours nearly as low as itself.
    parts, n_parts = scipy.ndimage.label(zero)
    around = scipy.ndimage.maximum_filter(pmf, 3, mode="nearest")
    labels = np.arange(1, n_parts + 1)
    rims = scipy.ndimage.maximum(around, parts, labels)
    sizes = scipy.ndimage.sum_labels(zero, parts, labels)
    lowest = labels[(sizes <= 2**pmf.ndim) & (rims <= 2 * np.min(rims, initial=np.inf))]
    return zero & ~np.isin(parts, lowest)
