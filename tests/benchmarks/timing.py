"""Timing on a machine whose speed wanders."""

import json
import os
import subprocess
import sys
import tempfile
import time
import weakref
from pathlib import Path

import numpy as np

from tests.cases import SHARED

ROOT = Path(__file__).parents[2]


def timed(function, *args, **kwargs):
    """A contender for `race`: it returns the seconds that the call takes."""

    def run():
        began = time.perf_counter()
        function(*args, **kwargs)
        return time.perf_counter() - began

    return run


def in_c(program, *arguments, threads=None):
    """A contender for `race`: a program of ../shared, which times itself."""
    scratch = tempfile.TemporaryDirectory()
    flags = ["-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math", "-fopenmp"]
    command = [f"{scratch.name}/limit", *arguments]
    subprocess.run(["gcc", *flags, SHARED / program, "-o", command[0], "-lm"], check=True)
    env = os.environ | ({"OMP_NUM_THREADS": str(threads)} if threads else {})

    def run():
        return float(subprocess.check_output(command, env=env).split()[0])

    weakref.finalize(run, scratch.cleanup)
    return run


def race(contenders, rounds=7, warm=True):
    """Run the contenders in turn, and print each one's median ratio to the first in its round."""
    if warm:
        for run in contenders.values():
            run()
    times = np.array([[run() for run in contenders.values()] for _ in range(rounds)])
    for name, seconds, ratios in zip(contenders, times.T, (times / times[:, :1]).T, strict=True):
        spread = f"({ratios.min():.2f} to {ratios.max():.2f})"
        print(f"  {name:<44}{np.median(seconds):8.3f} s  x {np.median(ratios):7.2f}  {spread}")


def peak_megabytes(code):
    """The peak resident memory of a new process that runs `code`."""
    report = "\nprint([s for s in open('/proc/self/status') if 'VmHWM' in s][0].split()[1])"
    done = subprocess.run(
        [sys.executable, "-c", code + report], cwd=ROOT, check=True, stdout=subprocess.PIPE
    )
    return int(done.stdout.split()[-1]) / 1024


def rival(script, request):
    """Run a script of rivals/ in the rivals' Python, which needs an older NumPy than ours may."""
    command = [os.environ["RIVALS_PYTHON"], str(Path(__file__).parent / "rivals" / script)]
    done = subprocess.run(command, input=json.dumps(request), capture_output=True, text=True)
    if done.returncode:
        print(f"  {script} did not run ({done.stderr.splitlines()[-1]}); see --rivals")
        return None
    return json.loads(done.stdout.splitlines()[-1])
