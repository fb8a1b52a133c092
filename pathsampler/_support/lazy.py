"""The heavy libraries. Each is imported at its first use, so that the package starts quickly."""

import importlib
import types
from typing import TYPE_CHECKING, Any


class _Lazy:
    """Stands for a module, and for its submodules."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect a module must not trigger the import
            raise AttributeError(name)
        found = getattr(importlib.import_module(self._name), name, None)
        is_submodule = found is None or isinstance(found, types.ModuleType)
        return _Lazy(f"{self._name}.{name}") if is_submodule else found


if TYPE_CHECKING:
    import gemmi
    import netCDF4
    import scipy
    import xarray as xr
else:
    gemmi, netCDF4, scipy, xr = map(_Lazy, ("gemmi", "netCDF4", "scipy", "xarray"))
mpl, sklearn = _Lazy("matplotlib"), _Lazy("sklearn")


def extra(name: str, needed_by: str, extra: str | None = None) -> Any:
    """Import a library that only one of the package's extras installs."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(
            f"{needed_by} needs {name}; install pathsampler with its {extra or name} extra."
        ) from None
