"""What every layer may use: checks of arguments, compiling, files and small kernels."""

from pathsampler._support.compiling import kernel
from pathsampler._support.lazy import xr
from pathsampler._support.validate import Array

__all__ = ["Array", "kernel", "xr"]
