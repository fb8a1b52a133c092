"""The variables in which a result holds the rates of a network.

Its entries' errors are correlated, so it also holds *variants*: rate matrices that each lie one
independent error away. Whatever follows from the rates gets its error from those.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pathsampler._support import Array, markov, xr
from pathsampler.results.frames import labelled
from pathsampler.results.rates import per

if TYPE_CHECKING:
    import pandas as pd

PAIR = "source", "target"
_NOT_WHOLE = "This needs the whole result of a Network, with every source and target."


def is_network(result: "xr.Dataset") -> bool:
    return "state" in result.coords and "source" in result.coords


def refuse_network(result: "xr.Dataset", remedy: str) -> None:
    if is_network(result):
        raise ValueError(f"This is for the result of a Reaction. For a Network's, {remedy}.")


def lifetimes(rate: Array) -> Array:
    return 1 / rate.sum(axis=1)


def frequencies(rate: Array) -> Array:
    return markov.stationary(rate)[:, None] * rate


@np.errstate(all="ignore")
def propagated(
    function: Callable[[Array], Any], rate: Array, variants: Array
) -> tuple[Array, Array]:
    """A function of the rates, and its error. Where it is 0, that is an upper bound.

    Errors act on logarithms. With s that of ln f, f gets f (exp(s) − 1), or f s for a small s.
    """
    value = np.asarray(function(rate))
    others = np.reshape([function(variant) for variant in variants], (-1, *value.shape))
    of_the_log = np.linalg.norm(np.log(others / value), axis=0)
    return value, np.where(value > 0, value * np.expm1(of_the_log), np.linalg.norm(others, axis=0))


def each_by_itself(rate: Array, error: Array) -> Array:
    """The variants for entries whose errors are independent."""
    rows, columns = np.nonzero(error > 0)
    variants = np.tile(rate, (len(rows), 1, 1))
    variants[np.arange(len(rows)), rows, columns] += error[rows, columns]
    return variants


def table(names: Sequence[str], rate: Array, variants: Array, time_unit: str) -> dict[str, Any]:
    """The rates, what follows from them, and the states' names, as a Dataset's variables."""
    per_time, text = per(time_unit), np.array(names, dtype=object)
    kinds: dict[str, tuple[Any, ...]] = {
        "rate": (np.asarray, PAIR, "rate of direct passages", per_time),
        "frequency": (frequencies, PAIR, "direct passages per unit time, at equilibrium", per_time),
        "population": (markov.stationary, "state", "share of the time last in the state", "1"),
        "lifetime": (lifetimes, "state", "mean time until another state is reached", time_unit),
    }
    variables: dict[str, Any] = {k: (k, text, labelled(k)) for k in (*PAIR, "state")}
    for name, (function, dims, title, unit) in kinds.items():
        value, error = propagated(function, rate, variants)
        variables[name] = dims, value, labelled(title, unit)
        variables[f"{name}_error"] = dims, error, labelled(f"error of the {name}", unit)
    about = labelled("rates that lie one independent error away", per_time)
    return variables | {"rate_variant": (("variant", *PAIR), variants, about)}


def table_of(result: "xr.Dataset") -> "xr.Dataset":
    """A network's own variables. Selecting paths with ``where`` spreads them along the paths."""
    if not isinstance(result, xr.Dataset) or not {*PAIR, "state"} <= set(result.dims):
        raise ValueError(_NOT_WHOLE)
    own = result[[k for k, v in result.data_vars.items() if {*PAIR, "state"} & set(v.dims)]]
    if "path" in own.dims:
        if (own["rate"] != own["rate"].isel(path=0)).any():
            raise ValueError("This joins several runs, each with its own rates. Take them apart.")
        own = own.isel(path=0, drop=True)
    names = result["state"].values
    if any(set(result[dim].values) != set(names) for dim in PAIR):
        raise ValueError(_NOT_WHOLE)
    return own.sel(source=names, target=names).transpose(..., *PAIR)


def rows_of(result: "xr.Dataset") -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """A row for each state, and one for each pair of two that may be joined."""
    table = table_of(result)
    columns = ["population", "lifetime", "rate", "frequency", "mean_duration"]
    columns = [f"{name}{error}" for name in columns for error in ("", "_error")]
    pairs = table[columns[4:]].reset_coords(drop=True).to_dataframe(PAIR)
    states = table[columns[:4]].reset_coords(drop=True).to_dataframe()
    return states, pairs[(pairs["rate"] != 0) | (pairs["rate_error"] != 0)]
