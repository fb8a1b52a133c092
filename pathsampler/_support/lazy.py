"""xarray, which takes most of a second to import, and so waits until a result is made."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr
else:

    class _Xarray:
        def __getattr__(self, name: str) -> object:
            import xarray

            return getattr(xarray, name)

    xr = _Xarray()

__all__ = ["xr"]
