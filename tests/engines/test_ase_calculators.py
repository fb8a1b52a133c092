"""Calculators that write files or wrap others, and atoms that were wrapped."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import pathsampler as ps
from pathsampler.engines.ase import folders
from tests.molecules import hop, slab

pytest.importorskip("ase", reason="the ase extra is not installed")

from ase import Atoms
from ase.calculators.calculator import Calculator
from ase.calculators.emt import EMT
from ase.calculators.harmonic import SpringCalculator
from ase.calculators.mixing import SumCalculator

BOTH_HAVE_WRITTEN = threading.Barrier(2, timeout=10)


class ThroughAFile(Calculator):
    implemented_properties = ("energy", "forces")

    def calculate(self, atoms, *args):
        super().calculate(atoms, *args)
        atoms.positions.tofile(file := Path(self.directory, "input"))
        if threading.current_thread() is not threading.main_thread():
            BOTH_HAVE_WRITTEN.wait()
        x = np.fromfile(file).reshape(-1, 3)
        self.results = {"energy": np.square(x).sum() / 2, "forces": -x}


class Program(ThroughAFile):
    command = "program"


class Correction(Calculator):
    """Wraps another, as DFTD3 does."""

    implemented_properties = ("energy", "forces")

    def __init__(self, dft):
        super().__init__()
        self.dft = dft

    def calculate(self, atoms, *args):
        super().calculate(atoms, *args)
        self.results = {k: self.dft.get_property(k, atoms) for k in self.implemented_properties}


def gradients_are_right(*potentials):
    x = np.array([[1.0, 2, 3], [4, 5, 6]])
    with ThreadPoolExecutor(2) as pool:
        return np.array_equal(list(pool.map(lambda p, y: p.gradient(y), potentials, x)), x)


@pytest.mark.parametrize("kind", [Program, ThroughAFile])
@pytest.mark.parametrize("wrap", [lambda k: k, lambda k: SumCalculator([k]), Correction])
def test_no_two_calculators_share_a_folder(tmp_path, monkeypatch, kind, wrap):
    monkeypatch.chdir(tmp_path)
    potential = ps.ASEPotential(Atoms("H"), lambda: wrap(kind()))
    assert gradients_are_right(potential, potential)
    assert len(list(tmp_path.glob("worker_*/input"))) == (kind is Program)
    monkeypatch.setattr(folders, "moved_apart", lambda calculator: calculator)
    potential = ps.ASEPotential(Atoms("H"), lambda: wrap(kind()))
    assert not gradients_are_right(potential, potential)


def test_a_wrapped_program_is_not_copied_and_has_its_own_folder_in_each_process(tmp_path):
    atoms = Atoms("H", calculator=SumCalculator([Program(directory=tmp_path)]))
    potential = ps.ASEPotential(atoms)
    assert "one worker" in potential.traits.why_one_worker
    assert gradients_are_right(potential, pickle.loads(pickle.dumps(potential)))


def test_a_part_that_two_sums_share_is_refused():
    shared = EMT()
    calculators = ps.ASEPotential(Atoms("H"), lambda: SumCalculator([shared]))._calculators
    with calculators.lent(), pytest.raises(ValueError, match="same object"), calculators.lent():
        pass


class Smeared(EMT):
    def calculate(self, *args, **options):
        super().calculate(*args, **options)
        self.results["free_energy"] = self.results["energy"] - 1


def test_a_sum_takes_the_free_energy_of_those_terms_that_have_one():
    atoms = slab(EMT())
    x, energy = atoms.positions.ravel(), atoms.get_potential_energy()
    atoms.calc = SumCalculator([Smeared(), SpringCalculator(atoms.positions + 0.1, 2.0)])
    assert ps.ASEPotential(atoms).energy(x) == pytest.approx(energy - 1 + 0.01 * len(x))


def test_a_product_may_have_been_wrapped():
    atoms = slab(EMT(), size=(3, 3, 2))
    atoms.positions[:, :2] -= 1.5
    plain, r = hop(ps.ASEPotential(atoms), atoms)
    wrapped = plain.potential.to_atoms(plain.product.point)
    wrapped.wrap()
    moves = np.abs(wrapped.positions.ravel() - plain.product.point)
    assert moves[plain.potential.traits.fixed].max() > 1
    for product in (ps.Interval(r, 2.2, np.inf, wrapped), ps.Ball(wrapped, 0.5)):
        reaction = ps.Reaction(plain.potential, plain.reactant, product, 0.02, friction=1)
        assert reaction.product.point == pytest.approx(plain.product.point)
