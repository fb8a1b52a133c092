"""What `find_mechanism` returns, and its file."""

import os
import textwrap
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, scipy, validate, xr
from pathsampler._support.markup import summary_html
from pathsampler.analysis.mechanism import candidates as given
from pathsampler.geometry.coordinates import Coordinate, CoordinateLike
from pathsampler.geometry.fitted import Features, FittedCoordinate, Surface, Turning
from pathsampler.results.checks.base import Finding, Verdict, fault
from pathsampler.results.content import Content
from pathsampler.run.storage.netcdf import load_whole, save_whole

_TOLERANCE = 0.05  # of the fitted committor, RMS; a fit to the right coordinates is within 0.03
_NEAR_HALF = 0.1  # a transition state's measured committor
_RUNNERS_UP = 2


@attrs.frozen(slots=False, eq=False, repr=False)
class Mechanism:
    """The coordinates that decide a reaction, from `find_mechanism`. Print it for a summary."""

    #: Every number: ``gain`` and ``gain_error`` (candidate); the test's ``position``,
    #: ``committor`` and ``fitted_committor`` (point); and the fit's own.
    data: "xr.Dataset"
    #: The chosen coordinates, by name. Empty if `read_mechanism` was given none.
    coordinates: Mapping[str, Coordinate]

    @property
    def chosen(self) -> list[str]:
        """The names that the committor needs, the most telling first."""
        return self.data["chosen"].values.tolist()

    @cached_property
    def coordinate(self) -> Coordinate:
        """For `Shooting` or `Splitting`: its contours on the barrier are the committor's.

        It is ln(q / (1 − q)), which unlike q varies in the wells too. If the leading coordinate is
        an angle, it is that angle, shifted by the others, and has its period.
        """
        surface = surface_of(self.data)
        if not surface.features.periods[:1].any():
            return self._logit
        period = float(surface.features.periods[0])
        return attrs.evolve(self._logit, surface=Turning(surface), period=period)

    @cached_property
    def _logit(self) -> FittedCoordinate:
        if list(self.coordinates) != self.chosen:
            raise ValueError(
                f"A file holds no functions. Pass those of {self.chosen} to read_mechanism, as "
                "candidates."
            )
        probes = _flat(self.data["position"])[::8]
        return given.combined(list(self.coordinates.values()), surface_of(self.data), probes)

    def committor(self, x: ArrayLike) -> Any:
        """The fitted committor: shape (..., dof) or (..., atom, 3) to (...). It keeps labels.

        It is fitted where the paths go. Far from them it is a guess.
        """
        if validate.is_labelled(x):
            q = scipy.special.expit(self._logit(x)).rename("committor")
            return q.assign_attrs(long_name="fitted committor")
        frame, points = self.data["position"].shape[1:], validate.points(x, None)
        if points.shape[-len(frame) :] == frame:
            points = points.reshape(*points.shape[: -len(frame)], -1)
        return scipy.special.expit(self._logit(validate.points(points, int(np.prod(frame)))))

    @property
    def transition_states(self) -> "xr.Dataset":
        """The frames whose committor was measured to be within 0.1 of ½, the nearest first.

        Their ``position``, ``committor``, ``committor_error`` and ``fitted_committor`` (point), and
        the ``value`` of each chosen coordinate. `write_trajectory` takes the ``position``.
        """
        found = self.data[["position", "committor", "committor_error", "fitted_committor", "value"]]
        off = np.abs(found["committor"].values - 0.5)
        kept = np.flatnonzero((off <= _NEAR_HALF) & self.data["at_half"].values)
        return found.isel(point=kept[off[kept].argsort(kind="stable")])

    @property
    def misfit(self) -> float:
        """The RMS error of the fitted committor in the test, with the shots' own noise removed.

        It is measured at q = ½ and over all levels, and this is the larger.
        """
        return self._misfit(0)

    @property
    def is_enough(self) -> bool:
        """Whether the test shows that the chosen coordinates fix the committor to 0.05."""
        return bool(self.chosen) and self.misfit <= _TOLERANCE and self._misfit(2) <= 2 * _TOLERANCE

    @property
    def conclusion(self) -> str:
        """What the test shows, and what to do next."""
        found = self.finding
        return found.advice or f"The chosen coordinates are {found.summary}."

    @property
    def finding(self) -> Finding:
        """The test, as a row of `diagnose`."""
        topic, names = "mechanism's coordinates", ", ".join(self.chosen)
        miss = f"new shots miss the fitted committor by {self.misfit:.2f} (RMS)"
        if not self.chosen:
            advice = "The candidates are not enough: none predicts where a shot ends. Try others."
            return fault(topic, advice, "none was found")
        if self.is_enough:
            return Finding(topic, f"enough ({names}): {miss}")
        if self.misfit <= _TOLERANCE or self._misfit(-2) <= _TOLERANCE / 2:
            advice = (
                f"The test cannot tell whether the chosen coordinates ({names}) are enough: the "
                f"fitted committor may be off by up to {self._misfit(2):.2f}. Raise n_shots."
            )
            return Finding(topic, "not shown to be enough", Verdict.UNCHECKED, advice)
        is_full = len(self.chosen) == self.data.attrs["max_chosen"]
        advice = (
            f"The candidates are not enough: with the best of them ({names}), {miss}. Add "
            "candidates for what else may matter, such as other angles or the solvent. If many "
            f"matter a little, raise {'max_chosen' if is_full else 'n_shots'}."
        )
        return fault(topic, advice, "not enough")

    def to_netcdf(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store it, for `read_mechanism`."""
        if Path(path).exists() and not overwrite:
            raise FileExistsError(f"{path} already exists; pass overwrite=True to replace it.")
        save_whole(self.data, Path(path))

    def _misfit(self, n_errors: float) -> float:
        """With so many of its errors added."""
        names = "committor", "fitted_committor", "n_shots", "at_half"
        q, fitted, n_shots, at_half = (self.data[name].values for name in names)
        squares = (q - fitted) ** 2 - q * (1 - q) / (n_shots - 1)  # unbiased, frame by frame
        groups = squares[at_half], squares[~at_half]
        means = [k.mean() + n_errors * k.std(ddof=1) / np.sqrt(len(k)) for k in groups]
        return float(np.sqrt(max(*means, 0.0)))

    def _rows(self) -> list[tuple[str, str, str]]:
        n, rows = len(self.chosen), [("", "coordinate", "gain on held-out shots (nats per shot)")]
        columns = (self.data[k].values for k in ("candidate", "gain", "gain_error", "left_out"))
        for i, (name, gain, error, left_out) in enumerate(zip(*columns, strict=True)):
            if left_out:
                rows.append(("", name, f"left out: {left_out}"))
            elif i < n + _RUNNERS_UP:
                rank, note = (str(i + 1), "") if i < n else ("", "  not chosen")
                rows.append((rank, name, f"{gain:7.4f} ± {error:.4f}{note}"))
        return rows

    def _test_at_half(self) -> str:
        test = self.data.isel(point=self.data["at_half"].values)
        q, fitted = test["committor"].values, test["fitted_committor"].values
        exact = np.sqrt(fitted.var() + np.mean(fitted * (1 - fitted) / test["n_shots"].values))
        return (
            f"At {len(q)} frames where the fit gives {fitted.mean():.2f}, shots give "
            f"{q.mean():.2f} with a spread of {q.std():.2f}; an exact fit would give {exact:.2f}."
        )

    def _title(self) -> str:
        return f"Mechanism: {len(self.chosen)} of {self.data.sizes['candidate']} candidates"

    def __repr__(self) -> str:
        rows, words = self._rows(), f"{self.conclusion} {self._test_at_half()}"
        width = max(len(name) for _, name, _ in rows)
        table = [f"  {rank:<3}{name:<{width}}  {text}" for rank, name, text in rows]
        return "\n".join([self._title(), *table, *textwrap.wrap(words, 96, break_on_hyphens=False)])

    def _repr_html_(self) -> str:
        return summary_html(self._title(), self._rows(), [self.conclusion, self._test_at_half()])


def read_mechanism(
    path: str | os.PathLike[str], candidates: Mapping[str, CoordinateLike] | None = None
) -> Mechanism:
    """Read what `Mechanism.to_netcdf` has stored.

    Parameters
    ----------
    path : path
    candidates : mapping of str to Coordinate or callable, optional
        A file holds no functions, so ``committor`` and ``coordinate`` need the chosen ones again.
        They are checked against the stored frames.
    """
    data = load_whole(Path(path), Content.MECHANISM)
    if candidates is None:
        return Mechanism(data, {})
    coordinates, chosen = given.checked(candidates), data["chosen"].values.tolist()
    if missing := [name for name in chosen if name not in coordinates]:
        raise ValueError(f"candidates lacks {missing}, which this mechanism is made of.")
    coordinates, features = {k: coordinates[k] for k in chosen}, surface_of(data).features
    now = features(given.values_of(coordinates, _flat(data["position"])))
    changes = np.abs(now - features(data["value"].values)).max(axis=(0, 2))
    for name, change in zip(chosen, changes, strict=True):
        if change > 1e-5:
            raise ValueError(f"The candidate {name!r} is not the one that was fitted; restore it.")
    return Mechanism(data, coordinates)


def _flat(position: "xr.DataArray") -> Array:
    return position.values.reshape(len(position), -1)


_OF_FEATURES = {"periods": ("chosen",), "means": ("chosen", "pair"), "scales": ("chosen",)}
_OF_SURFACE = {
    "offset": (),
    "slopes": ("feature",),
    "centres": ("bump", "feature"),
    "sharpness": ("bump", "feature"),
    "heights": ("bump",),
}


def as_variables(surface: Surface) -> "xr.Dataset":
    parts = (surface.features, _OF_FEATURES), (surface, _OF_SURFACE)
    return xr.Dataset(
        {f"fit_{k}": (dims, getattr(part, k)) for part, own in parts for k, dims in own.items()}
    )


def surface_of(data: "xr.Dataset") -> Surface:
    features, rest = (
        {k: data[f"fit_{k}"].values for k in own} for own in (_OF_FEATURES, _OF_SURFACE)
    )
    return Surface(Features(**features), float(rest.pop("offset")), **rest)
