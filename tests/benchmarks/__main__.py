"""Run the benchmarks:  python -m tests.benchmarks [NAME ...]"""

import argparse
import os
import platform
import sys
import warnings

import numpy as np
import psutil

import pathsampler as ps
from tests.benchmarks import (
    ensembles,
    fields,
    materials,
    mechanisms,
    molecules,
    networks,
    proteins,
    reactions,
    series,
    speed,
    storage,
    survey,
)

BENCHMARKS = {
    function.__name__: function
    for module in (
        speed,
        ensembles,
        reactions,
        fields,
        networks,
        series,
        survey,
        molecules,
        materials,
        mechanisms,
        proteins,
        storage,
    )
    for function in module.BENCHMARKS
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"from {', '.join(BENCHMARKS)}")
    parser.add_argument("--rivals", help="a Python that has OpenPathSampling, ProDy and PyRETIS")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {sorted(unknown)}")
    os.environ["RIVALS_PYTHON"] = options.rivals or sys.executable
    sys.stdout.reconfigure(line_buffering=True)
    warnings.simplefilter("default", ps.SamplingWarning)
    print(f"pathsampler {ps.__version__}, {platform.machine()}, {os.cpu_count()} cores")
    for name in options.names or BENCHMARKS:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}")
        before = np.array(psutil.cpu_times())
        BENCHMARKS[name]()
        spent = type(psutil.cpu_times())(*(psutil.cpu_times() - before))
        if (stolen := getattr(spent, "steal", 0) / (sum(spent) or 1)) > 0.03:
            print(
                f"  The host of this virtual machine took {stolen:.0%} of the time; run it again."
            )
