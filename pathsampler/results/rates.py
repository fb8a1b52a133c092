"""The variables in which a result holds a reaction's rates."""

from collections.abc import Mapping

from pathsampler._support import xr

RATES = ("frequency", "rate", "reverse_rate", "mean_duration")
#: These are NaN if the product's equilibrium weight is infinite or unknown.
NEED_THE_PRODUCT = ("frequency", "reverse_rate")
#: The parts of ``rate_error`` that come from a fitted model, and from a surface's own errors.
FIT_ERROR, SURFACE_ERROR = "rate_fit_error", "rate_surface_error"
#: Each of these has a ``_surface_error``, if the surface's errors are known.
FEEL_THE_SURFACE = ("rate", "reverse_rate", "frequency")


def per(unit: str) -> str:
    return "1" if unit == "1" else f"1/({unit})" if " " in unit else f"1/{unit}"


def rate_labels(time_unit: str) -> dict[str, tuple[str, str]]:
    per_time = per(time_unit)
    labels = {
        "frequency": ("transitions per unit time, at equilibrium", per_time),
        "rate": ("rate from the reactant", per_time),
        "reverse_rate": ("rate from the product", per_time),
        "mean_duration": ("mean duration of a reactive path", time_unit),
    }
    errors = {f"{k}_error": (f"error of the {k.replace('_', ' ')}", labels[k][1]) for k in RATES}
    errors[FIT_ERROR] = "part of the rate's error that comes from the fit", per_time
    of_the_surface = "part of the error that comes from the surface", per_time
    return labels | errors | {f"{k}_surface_error": of_the_surface for k in FEEL_THE_SURFACE}


def with_errors(values: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, float]:
    return {
        k: v for name in RATES for k, v in ((name, values[name]), (f"{name}_error", errors[name]))
    }


def with_surface_errors(result: "xr.Dataset", kinetics: "xr.Dataset") -> "xr.Dataset":
    """A reaction's `result`, with the surface's share of each error as `kinetics` has it."""
    if SURFACE_ERROR not in kinetics or "source" in kinetics.dims:
        return result
    for name in (k for k in FEEL_THE_SURFACE if f"{k}_error" in result):
        total, part = f"{name}_error", f"{name}_surface_error"
        rest = (result[total] ** 2 - result.get(part, 0) ** 2).clip(min=0)
        new = (kinetics[part] * (result[name] / kinetics[name])).assign_attrs(kinetics[part].attrs)
        combined = ((rest + new**2) ** 0.5).assign_attrs(result[total].attrs)
        result = result.assign({total: combined, part: new})
    return result.assign_attrs(surface_replicas=kinetics.attrs.get("surface_replicas", 0))


def as_factor(relative_error: float) -> str:
    """An error acts on a rate's logarithm, so k ± e means from k / f to k f, with f = 1 + e/k."""
    factor = float(f"{1 + relative_error:.2g}")
    return f"a factor of {factor:,.6g}"
