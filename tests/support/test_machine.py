import gzip
import subprocess
import sys

import pytest

from pathsampler._support import machine

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job/step",
            {
                "slurm/job/memory.max": "3000000",
                "slurm/job/memory.current": "2500000",
                "slurm/job/memory.stat": "anon 2000000\ninactive_file 500000",
                "slurm/job/step/memory.max": "max",
            },
        ),
        (
            "4:memory:/job/step\n2:cpu,cpuacct:/job",
            {
                "memory/job/memory.limit_in_bytes": "3000000",
                "memory/job/memory.usage_in_bytes": "2000000",
            },
        ),
    ],
)
def test_nested_control_groups(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    assert machine.available_bytes() == 1_000_000


@pytest.mark.slow
def test_reading_and_refusing_under_a_cap_on_the_address_space(tmp_path):
    atom = "ATOM      1  CA  ALA A{:4d}    {:8.3f}   0.000   0.000\n"
    (tmp_path / "small.pdb").write_text("".join(atom.format(i, 3.8 * i) for i in range(5)))
    with gzip.open(tmp_path / "blank.gz", "wb", compresslevel=1) as file:
        file.writelines([b"\n" * 10**6] * 300)
    code = """
import resource, gemmi, psutil, pytest, pathsampler as ps
job = ps.Simulation(ps.Bridge(ps.DoubleWell(), -1, 1, 1, 1, friction=1), ps.Guided(), dt=0.01)
job.run(1)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 200_000_000, -1))
assert len(ps.read_structure("small.pdb")) == 5
with pytest.raises(MemoryError, match="too little memory to read blank.gz"):
    ps.read_structure("blank.gz")
with pytest.raises(MemoryError, match="Lower n_paths"):
    job.run(500_000)
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
