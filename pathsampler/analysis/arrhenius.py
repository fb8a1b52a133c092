"""fit_arrhenius."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, xr
from pathsampler.results import networks
from pathsampler.results.checks.base import Finding, Verdict, as_json, fault, warn_of
from pathsampler.results.content import Content, content_of, provenance
from pathsampler.results.frames import labelled
from pathsampler.upgrade import upgraded
from pathsampler.verdict import Derived, findings

# The line counts as curved if its slope changes by so much of itself over the temperatures, and
# that is so many standard errors.
_MOST_BEND, _STANDARD_ERRORS = 0.1, 3.0
_LEAST_ERROR = 1e-4  # of a rate; rounding alone would otherwise decide the weights


class _Line(NamedTuple):
    activation_energy: float = np.nan
    activation_energy_error: float = np.nan
    prefactor: float = np.nan
    prefactor_error: float = np.nan
    #: How much its slope changes from the lowest temperature to the highest; 0 if it may be chance.
    bend: float = np.nan


def fit_arrhenius(results: Sequence["xr.Dataset"]) -> "xr.Dataset":
    r"""Fit the activation energy to the rates of one process at several temperatures.

    .. math:: \ln k = \ln A - E_a / kT

    Each rate counts by its error. If the rates scatter round the line by more than that, the errors
    of the fit grow to match. E_a includes any change of the prefactor with the temperature: it is
    the barrier if the friction is constant, and kT less if the diffusion is.

    Parameters
    ----------
    results : sequence of xarray.Dataset
        Each with a ``rate`` and a kT: from `solve_kinetics`, `Simulation.run`, `harmonic_rate` or
        `overall_rate`. It takes three temperatures to see whether the line is straight.

    Returns
    -------
    xarray.Dataset
        ``activation_energy`` and ``prefactor``, each with an ``_error``. For a network they have
        the dimensions (source, target), and are NaN where a rate is 0.

    Warns
    -----
    SamplingWarning
        If the line is curved, a result is unreliable, or one free-energy surface was used at
        several temperatures.

    Examples
    --------
    >>> ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    >>> wells = [ps.Reaction(ps.DoubleWell(), *ends, kT, friction=1) for kT in (0.06, 0.08, 0.1)]
    >>> fit = ps.fit_arrhenius([ps.solve_kinetics(well) for well in wells])
    >>> print(f"{fit.activation_energy:.2f}")
    1.00
    """
    results = list(results)
    kT, rates, errors = _columns(results)
    like, shape = rates[0], (len(results), -1)
    columns = (np.reshape([k.values for k in one], shape).T for one in (rates, errors))
    lines = [_fitted(1 / kT, *pair) for pair in zip(*columns, strict=True)]
    fit = dict(zip(_Line._fields, np.transpose(lines).reshape(-1, *like.shape), strict=True))
    units = {"activation_energy": "unit of kT", "prefactor": like.attrs.get("units", "1")}
    variables = {}
    for name, unit in units.items():
        title = name.replace("_", " ")
        variables[name] = like.dims, fit[name], labelled(title, unit)
        variables[f"{name}_error"] = (
            like.dims,
            fit[f"{name}_error"],
            labelled(f"error of the {title}", unit),
        )
    found = [*_of_the_results(results, kT), _straightness(fit["bend"], like)]
    warn_of(found)
    about = provenance(Content.ARRHENIUS, 3) | {"kT": kT} | Derived(as_json(found)).attributes()
    return xr.Dataset(variables, like.coords, about)


def _columns(
    results: list["xr.Dataset"],
) -> tuple[Array, list["xr.DataArray"], list["xr.DataArray"]]:
    for number, one in enumerate(results, start=1):
        if not (
            isinstance(one, xr.Dataset) and "kT" in one.attrs and {"rate", "rate_error"} <= set(one)
        ):
            raise ValueError(
                f"Result {number} has no rate or no kT. Give whole results of a Reaction or a "
                "Network on a potential, with their attributes."
            )
    kT = np.array([one.attrs["kT"] for one in results], dtype=float)
    if len(np.unique(kT)) < 2:
        raise ValueError(
            f"A fit needs results at two temperatures or more; got kT = {kT.tolist()}."
        )
    tables = [networks.table_of(one) if "source" in one.dims else upgraded(one) for one in results]
    forms = {(k["rate"].attrs.get("units"), *np.ravel(k.get("state", ()))) for k in tables}
    if len(forms) > 1 or any("path" in k["rate"].dims for k in tables):
        raise ValueError("The results must have the same states and units, and be one run each.")
    if not all((k["rate"] > 0).any() for k in tables):
        raise ValueError("One of the results has a rate of 0 or NaN; leave it out.")
    return kT, [k["rate"] for k in tables], [k["rate_error"] for k in tables]


def _fitted(beta: Array, rate: Array, error: Array) -> _Line:
    if not (rate > 0).all():
        return _Line()
    logs, weights = np.log(rate), 1 / np.fmax(np.log1p(error / rate), _LEAST_ERROR)
    x = (beta - beta.mean()) / np.ptp(beta)
    line, covariance = np.polyfit(x, logs, 1, w=weights, cov="unscaled")
    misfit = np.square(weights * (logs - np.polyval(line, x))).sum()
    covariance *= max(misfit / (len(x) - 2), 1) if len(x) > 2 else 1
    at_infinite_kT, bend = np.array([-beta.mean() / np.ptp(beta), 1]), np.nan
    if len(np.unique(beta)) > 2:
        (curvature, *_), of_three = np.polyfit(x, logs, 2, w=weights, cov="unscaled")
        is_real = abs(curvature) > _STANDARD_ERRORS * np.sqrt(of_three[0, 0])
        bend = abs(2 * curvature / line[0]) * is_real
    prefactor = np.exp(at_infinite_kT @ line)
    of_its_log = np.sqrt(at_infinite_kT @ covariance @ at_infinite_kT)
    energy, its_error = np.array([-line[0], np.sqrt(covariance[0, 0])]) / np.ptp(beta)
    return _Line(energy, its_error, prefactor, prefactor * np.expm1(of_its_log), bend)


def _straightness(bend: Array, like: "xr.DataArray") -> Finding:
    if np.isnan(bend).all():
        advice = "Two temperatures cannot show whether the line is straight. Add a third."
        return Finding("line", "may be curved", Verdict.UNCHECKED, advice)
    if (worst := np.nanmax(bend)) <= _MOST_BEND:
        return Finding("line", "straight")
    pair = [
        str(like[dim].values[k])
        for dim, k in zip(like.dims, np.unravel_index(np.nanargmax(bend), bend.shape), strict=True)
    ]
    which = " from {!r} to {!r}".format(*pair) if pair else ""
    advice = (
        f"The Arrhenius line{which} is curved: its slope changes by {worst:.0%} over these "
        "temperatures, so it has no one activation energy. Two routes may compete, or the barrier "
        "may be only a few kT. Fit a narrower range."
    )
    return fault("line", advice, "curved")


def _of_the_results(results: list["xr.Dataset"], kT: Array) -> Iterator[Finding]:
    for one, heat in zip(results, kT, strict=True):
        known = findings(one) if content_of(one) else []
        if (
            verdict := max((k.verdict for k in known), default=Verdict.RELIABLE)
        ) >= Verdict.UNCHECKED:
            advice = f"The result at kT = {heat:g} is {verdict}. See what diagnose says of it."
            yield Finding(f"kT = {heat:g}", str(verdict), verdict, advice)
    tables = [one.attrs.get("surface_checksum") for one in results]
    uses = {(table, heat) for table, heat in zip(tables, kT, strict=True) if table}
    if len(uses) > len({table for table, _ in uses}):
        advice = (
            "One table was used at several temperatures. A free-energy surface holds at one "
            "temperature only, so this fit gives its barrier, and no activation energy. Compute "
            "a surface at each temperature. If the table is a potential energy, all is well."
        )
        yield Finding("surface", "one for several temperatures", Verdict.UNCHECKED, advice, True)
