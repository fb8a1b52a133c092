"""Whether a file holds a free energy at all. Programs write much else in the same formats."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array
from pathsampler._support.units import known_energy, split_unit
from pathsampler.io.columns import Columns

ENERGY, GRADIENT, DIFFUSION = "energy", "gradient", "diffusion"
_OVERRULE = "If it is a free energy, pass kind='energy'."
_TAKE_THE_LOG = "The free energy is −kT times their logarithm"
_ENERGY = re.compile(r"(?i:free|pmf|energ|\bfes\b|\b(kJ|kcal)\b)|^(Δ|d|[dD]elta_? ?)?[FG]\b(?!/d)")
_MINUS_LN_P = re.compile(r"(?i)[-−]\s*ln\s*[(\[]?\s*(p|rho|ρ|hist)")  # a free energy in kT
#: Parts of a free energy, which have its unit. "Free enthalpy" is Gibbs's.
_PARTS = r"(?<!free )enthalp|entrop|^[-−]?(Δ|d)?H\s*[(\[/]\s*k|^[-−]?T\s*\*?(Δ|d)?S\b"
_TIME = re.compile(r"(?i)(time|steps?|frames?)\b|t\s*[(\[/]\s*[fpnuµ]?s\b")
#: What a label may show the values to be, and the remedy.
_OTHER_KINDS = {
    r"grad|deriv|^der_|force|^[d∂]\w+/[d∂]": (
        "a gradient",
        "To integrate it, pass kind='gradient'",
    ),
    _PARTS: ("an enthalpy or an entropy", "Read their sum, which gmx sham writes with -ls"),
    r"^(ln|log(10)?)\s*[(\[]?\s*p": ("logarithms of probabilities", "Multiply ln P by −kT"),
    r"count|hist\b|histo|sampl": ("counts", _TAKE_THE_LOG),
    r"prob|dens|distrib|^(p|rho|ρ)(\(|$)|^g\(r": ("probabilities", _TAKE_THE_LOG),
    r"^(\+/?-|±|err|uncert)": ("errors", "Choose the energy with column=N"),
    r"frict|diffus": ("a friction or a diffusion", "Give D to read_profile"),
}
#: Colvars' files that look like others, by their endings; what each holds, and the remedy.
_OTHER_FILES = {
    r"zgrad": ("the biased force of eABF", "Read its run's .czar.grad or .czar.pmf"),
    r"ti[._](grad|force)": ("mean forces, of the opposite sign", "Read its run's .ti.pmf"),
    r"zcount": ("counts", "Read its run's .czar.pmf"),
    r"hills[._]traj": ("Colvars' list of hills", "Read its run's .pmf"),
}
_FEWEST_TO_DOUBT = 20  # cells


class Request(NamedTuple):
    """What the user says of a file. None leaves it to the file."""

    column: int | str | None = None
    error_column: int | str | None = None
    kind: str | None = None

    @property
    def is_open(self) -> bool:
        return self.kind is None and self.column is None


def is_energy(label: str) -> bool:
    is_named = _ENERGY.search(label) or known_energy(energy_unit(label))
    return bool(is_named) and not re.search(_PARTS, label, re.IGNORECASE)


def energy_unit(label: str) -> str:
    return "kT" if _MINUS_LN_P.match(label) else split_unit(label)[1]


def other_kind(path: Path, what: str, remedy: str) -> ValueError:
    return ValueError(f"{path}: it holds {what}, not a free energy. {remedy}. {_OVERRULE}")


def doubt(path: Path, reason: str) -> ValueError:
    return ValueError(f"{path} may not hold a free energy: {reason}. {_OVERRULE}")


def refuse_by_name(path: Path) -> None:
    for ending, (what, remedy) in _OTHER_FILES.items():
        if re.search(rf"[._]{ending}(\.(?!pmf|grad)\w+)*$", f".{path.name}", re.IGNORECASE):
            raise other_kind(path, what, remedy)


def refuse_lists(table: Columns) -> None:
    """Lists of windows and of hills have no headings, and rows that pass for a profile's."""
    if any(map(is_energy, table.headings)):
        return
    if table.row_name and (not table.headings or re.search(r"/|\.[a-zA-Z]", table.row_name)):
        raise doubt(
            table.path,
            f"its rows begin with names ({table.row_name}), as in WHAM's list of windows. Run WHAM "
            "on such a list, and read its output",
        )
    # A step, each coordinate's centre, each one's width, and a height.
    steps, width = table.values[:, 0], table.values.shape[1]
    sizes = table.values[:, width // 2 :]
    are_steps = (steps == steps.round()).all() and steps.min() >= 0 and (np.diff(steps) >= 0).all()
    are_hills = width in (4, 6, 8) and (sizes > 0).all() and not np.ptp(sizes[:, :-1], axis=0).any()
    if are_steps and are_hills and not table.headings:
        raise other_kind(table.path, *_OTHER_FILES[r"hills[._]traj"])


def refuse_time_series(table: Columns) -> None:
    first = table.values[:, 0]
    if table.headings and _TIME.match(table.headings[0]) and 2 * len(set(first)) > len(first):
        raise table.error(
            None,
            "this is a time series, not a surface. The command 'pathsampler series' makes one of "
            "it; so do read_series and estimate_free_energy.",
        )


def refuse_by_label(path: Path, label: str) -> None:
    """If `label`, which describes the values, names something other than a free energy."""
    for pattern, (what, remedy) in _OTHER_KINDS.items():
        is_slope = what == "a gradient"  # of a free energy, so the label may name that too
        if re.search(pattern, label, re.IGNORECASE) and (is_slope or not is_energy(label)):
            raise other_kind(path, f"{what} ({label.strip()})", remedy)


def refuse_by_values(path: Path, values: Array, axes: list[Array]) -> None:
    """For values that no label calls an energy."""
    known = values[np.isfinite(values)]
    if known.size < _FEWEST_TO_DOUBT or not np.ptp(known):
        return
    volume = np.prod([np.diff(points).mean() for points in axes])
    is_normalised = np.isclose(known.sum() * np.array([1, volume]), 1, rtol=2e-3).any()
    if known.min() >= 0 and (known == known.round()).all() and np.mean(known % 2 == 1) > 0.1:
        raise doubt(path, f"its values are whole numbers, as counts are. {_TAKE_THE_LOG}")
    if known.min() >= 0 and is_normalised:
        raise doubt(path, f"its values add up to 1, as probabilities do. {_TAKE_THE_LOG}")
    if values.ndim == 1 and np.diff(known).std() > known.std():
        raise doubt(path, "its values scatter from row to row, as in a time series")


def refuse_matrix(table: Columns) -> None:
    """If the first column is no coordinate, but goes on smoothly into the others."""
    if table.headings or min(table.values.shape) < 6:
        return
    across = np.abs(np.diff(np.where(np.isfinite(table.values), table.values, np.nan)))
    steps = np.nan_to_num(across).mean(axis=0)
    if steps[0] < 3 * steps[1:4].max() and not is_even(table.values[:, 0]):
        raise table.error(
            None,
            "it looks like a matrix of energies, and the axes are missing. Give them with "
            "TabulatedPotential(numpy.loadtxt(file), axes=(x, y)); or write a row for each cell, "
            "with its coordinates first.",
        )


def is_even(column: Array) -> bool:
    """Whether its different values are many, and evenly spaced, as a coordinate's are."""
    steps = np.diff(np.unique(column))
    return bool(len(steps) >= 4 and np.isfinite(steps).all() and np.ptp(steps) < 0.2 * steps.mean())
