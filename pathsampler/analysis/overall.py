"""overall_rate."""

from pathsampler._support import Array, markov, xr
from pathsampler.results import networks
from pathsampler.results.checks.base import Finding, Verdict, as_json
from pathsampler.results.content import Content, content_of, provenance
from pathsampler.results.frames import labelled
from pathsampler.verdict import Derived, findings

_MOST_ERROR = 1.0  # a factor of 2


def overall_rate(kinetics: "xr.Dataset", source: str, target: str) -> "xr.Dataset":
    r"""The rate from one state of a network to another, by way of any of the others.

    .. math:: k = 1 / t_\text{source}, \qquad \sum_j k_{ij}\, (t_i - t_j) = 1,
              \qquad t_\text{target} = 0

    Here t is the mean first-passage time of the jumps between the states. It is the ``rate`` of the
    `Reaction` between the two, if each state is left with no memory of how it was entered.

    Parameters
    ----------
    kinetics : xarray.Dataset
        A network's, from `solve_kinetics` or `Simulation.run`.
    source, target : str

    Returns
    -------
    xarray.Dataset
        ``rate`` and ``rate_error``. The error allows for the entries' correlations, and for those
        that have only an upper bound. If the rate is 0, the error is its own upper bound.
    """
    table = networks.table_of(kinetics)
    names = table["state"].values.tolist()
    if unknown := [name for name in (source, target) if str(name) not in names]:
        raise ValueError(f"There is no state {unknown[0]!r}; the states are {names}.")
    if (start := names.index(str(source))) == (end := names.index(str(target))):
        raise ValueError(f"source and target are both {source!r}; give two different states.")

    def overall(rate: Array) -> float:
        return 1 / markov.passage_time(rate, start, end)

    rate, error = networks.propagated(overall, table["rate"].values, table["rate_variant"].values)
    found = findings(kinetics) if content_of(kinetics) else []
    if not error < _MOST_ERROR * rate:
        advice = (
            f"The rate from {source!r} to {target!r} is not known to a factor of 2. It needs more "
            "paths, or a better surface."
        )
        found.append(Finding("overall rate", "uncertain", Verdict.UNCHECKED, advice))
    unit = table["rate"].attrs.get("units", "1")
    variables = {
        "rate": ((), rate, labelled(f"rate from {source} to {target}, by any way", unit)),
        "rate_error": ((), error, labelled("error of the rate", unit)),
    }
    kept = {
        k: kinetics.attrs[k] for k in ("potential", "kT", "surface_checksum") if k in kinetics.attrs
    }
    about = provenance(Content.OVERALL_RATE, 3) | kept | Derived(as_json(found)).attributes()
    return xr.Dataset(variables, attrs=about)
