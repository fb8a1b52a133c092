"""The heavy libraries. Each is imported at its first use, so that the package starts quickly."""

import importlib
from functools import partial
from typing import TYPE_CHECKING, Any

from lazy_object_proxy import Proxy

if TYPE_CHECKING:
    import gemmi
    import netCDF4
    import scipy
    import xarray as xr
else:
    gemmi, netCDF4, scipy, xr = (
        Proxy(partial(__import__, name)) for name in ("gemmi", "netCDF4", "scipy", "xarray")
    )
# This is matplotlib itself. Unlike SciPy and scikit-learn, it does not load submodules on demand.
mpl: Any = Proxy(partial(__import__, "matplotlib.pyplot"))
sklearn: Any = Proxy(partial(__import__, "sklearn"))


def extra(name: str, needed_by: str, extra: str | None = None) -> Any:
    """Import a library that only one of the package's extras installs."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(
            f"{needed_by} needs {name}; install pathsampler with its {extra or name} extra."
        ) from None
