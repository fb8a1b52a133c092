"""The variables in which a result holds a reaction's rates."""

from collections.abc import Mapping

RATES = ("frequency", "rate", "reverse_rate", "mean_duration")
#: These are NaN if the product's equilibrium weight is infinite or unknown.
NEED_THE_PRODUCT = ("frequency", "reverse_rate")
#: The part of ``rate_error`` that comes from a fitted model.
FIT_ERROR = "rate_fit_error"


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
    return labels | errors


def with_errors(values: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, float]:
    return {
        k: v for name in RATES for k, v in ((name, values[name]), (f"{name}_error", errors[name]))
    }
