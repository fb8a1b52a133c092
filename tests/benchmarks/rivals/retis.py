"""PyRETIS with wire fencing, on its own double well. JSON in, JSON out; no pathsampler."""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

from pyretis.bin.pyretisrun import set_up_simulation
from pyretis.inout.analysisio.analysisio import run_analysis
from pyretis.inout.settings import parse_settings_file

request = json.load(sys.stdin)
interfaces = [-0.99, -0.8, -0.7, -0.6, -0.5, -0.4, -0.3, 1.0]
SECTIONS = {
    "Simulation": {"task": "retis", "steps": 10**7, "interfaces": interfaces},
    "System": {"units": "reduced", "dimensions": 1, "temperature": request["kT"]},
    "Box": {"periodic": [False]},
    "Engine": {
        "class": "Langevin",
        "timestep": request["dt"],
        "gamma": request["collision_rate"],
        "high_friction": False,
        "seed": 0,
    },
    "TIS": {
        "shooting_moves": ["sh"] * 2 + ["wf"] * 6,
        "n_jumps": request["subpaths"],
        "interface_cap": request["cap"],
        "high_accept": True,
        "freq": 0.0,  # no time reversals, which wire fencing makes needless
        "maxlength": 50_000,
        "zero_momentum": False,
        "seed": 0,
    },
    "RETIS": {"swapfreq": 0.5, "nullmoves": True, "swapsimul": True},
    "Initial-path": {"method": "kick", "kick-from": "previous"},
    "Particles": {
        "position": {"input_file": "start.xyz"},
        "mass": {"Ar": 1.0},
        "name": ["Ar"],
        "ptype": [0],
    },
    "Forcefield": {"description": "x^4 - 2 x^2"},
    "Potential": {"class": "DoubleWell", "a": 1.0, "b": 2.0, "c": 0.0},
    "Orderparameter": {"class": "Position", "dim": "x", "index": 0, "periodic": False},
    # It writes nothing but what its analysis needs.
    "Output": {f"{name}-file": -1 for name in ("order", "energy", "trajectory")}
    | {"restart-file": 10**7, "screen": 0},
    "Analysis": {"skip": 100},
}

with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    Path("start.xyz").write_text("1\n\nAr -1 0 0\n")
    with open("retis.rst", "w") as file:
        for name, section in SECTIONS.items():
            lines = [f"{key} = {value}" for key, value in section.items()]
            print(name, "-" * len(name), *lines, "", sep="\n", file=file)
    _, simulation, settings = set_up_simulation("retis.rst", scratch)
    simulation.set_up_output(settings, progress=True)
    simulation.initiate(settings)
    began, cycles = time.process_time(), 0
    for _ in simulation.run():
        cycles += 1
        if (seconds := time.process_time() - began) > request["seconds"]:
            break
    settings = parse_settings_file("retis.rst")
    settings["simulation"] |= {"endcycle": cycles, "exe-path": scratch}
    rate = run_analysis(settings)["rate"]
found = {"rate": rate["value"], "relative_error": rate["error"]}
print(json.dumps({"seconds": seconds, "cycles": cycles, **found}))
