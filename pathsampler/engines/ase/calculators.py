"""Lending calculators. Each holds state, so only one thread may use it at a time."""

import contextlib
import pickle
import queue
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from pathsampler._support import Array, name_of
from pathsampler._support.lazy import extra
from pathsampler.engines.ase import folders
from pathsampler.errors import CalculatorError

#: Of Σx², in Å². A point past it has blown up, and a calculator may crash or hang on it.
MOST_SQUARES = 1e12


def library(module: str = "ase") -> ModuleType:
    return extra(module, "ASEPotential", "ase")


class Calculation:
    """A calculator, and atoms of its own. Write positions to `x`, shape (dof,), and then ask."""

    def __init__(self, template: Any, calculator: Any) -> None:
        _check(calculator)
        self.calculator, self._template, self._atoms = calculator, template, template.copy()
        self._atoms.set_constraint()
        self._atoms.calc = calculator
        self.x: Array = self._atoms.positions.reshape(-1)
        self._rows, self._get_forces = np.empty((len(template), 3)), calculator.get_forces
        self._forces = self._rows.reshape(1, -1)

    def energy(self) -> float:
        try:
            return _consistent_energy(self.calculator, self._atoms)
        except Exception as error:
            raise self._failure(error) from error

    def forces(self) -> Array:
        """Shape (1, dof). The next call overwrites it."""
        try:
            self._rows[:] = self._get_forces(self._atoms)
        except Exception as error:
            raise self._failure(error) from error
        return self._forces

    def _failure(self, error: Exception) -> CalculatorError:
        atoms = self._template.copy()
        atoms.positions = self._atoms.positions
        cause = f"{name_of(self.calculator)} raised {type(error).__name__}: {error}"
        return CalculatorError(cause, atoms)


def _consistent_energy(calculator: Any, atoms: Any) -> float:
    """The energy that the forces belong to. With smeared electrons, that is the free energy."""
    # A sum, of which only some terms may have a free energy.
    if (mixer := getattr(calculator, "mixer", None)) and hasattr(mixer, "calcs"):
        gaps = [_consistent_energy(k, atoms) - k.get_potential_energy(atoms) for k in mixer.calcs]
        return calculator.get_potential_energy(atoms) + np.dot(mixer.weights, gaps)
    if "free_energy" in getattr(calculator, "implemented_properties", ()):
        with contextlib.suppress(NotImplementedError):  # some list it, and never give it
            return calculator.get_potential_energy(atoms, force_consistent=True)
    return calculator.get_potential_energy(atoms)


class Calculators:
    """As many as are needed at once, from `make`. Without it, callers take turns with `first`.

    They outlive the threads of a stage, since a learned potential is slow to load.
    """

    def __init__(self, template: Any, make: Callable[[], Any] | None, first: Any = None) -> None:
        self._template, self.make, self._first = template, make, first
        self._idle: queue.LifoQueue[Calculation] = queue.LifoQueue()
        if first is not None:
            self._idle.put(Calculation(template, first))

    @classmethod
    def of(cls, atoms: Any, make: Callable[[], Any] | None) -> "Calculators":
        """Without `make`, they are copies of the one that `atoms` has, if it can be copied."""
        if make is None:
            _check(atoms.calc)
            make = _copier(atoms.calc)
        elif not callable(make) or (hasattr(make, "get_forces") and not isinstance(make, type)):
            raise TypeError(
                "calculator must be a function that makes a new one, such as EMT or "
                f"lambda: EMT(); got {make!r}."
            )
        return cls(atoms.copy(), make, make() if make else atoms.calc)

    @contextlib.contextmanager
    def lent(self) -> Iterator[Calculation]:
        try:
            calculation = self._idle.get(block=self.make is None)
        except queue.Empty:
            calculation = self._another()
        try:
            yield calculation
        finally:
            self._idle.put(calculation)

    def _another(self) -> Calculation:
        assert self.make is not None
        calculator = self.make()
        if set(map(id, folders.parts_of(calculator))) & set(map(id, folders.parts_of(self._first))):
            raise ValueError(
                "calculator returned the same object twice, which two workers cannot share. Have "
                "it make a new one at each call, with new parts; or pass workers=1."
            )
        return Calculation(self._template, folders.moved_apart(calculator))

    def __reduce__(self) -> tuple[Callable[..., "Calculators"], tuple[Any, ...]]:
        return _in_another_process, (self._template, self.make, None if self.make else self._first)


def _in_another_process(template: Any, make: Callable[[], Any] | None, first: Any) -> Calculators:
    return Calculators(template, make, None if make else folders.moved_apart(first))


def settings_of(calculator: Any) -> dict[str, Any]:
    parameters = getattr(calculator, "parameters", None)
    return {"kind": type(calculator), **(parameters if isinstance(parameters, Mapping) else {})}


def _copier(calculator: Any) -> Callable[[], Any] | None:
    import cloudpickle

    # Copies could share a running program, or a file that is open.
    if any(map(folders.runs_a_program, folders.parts_of(calculator))):
        return None
    try:
        copier = partial(pickle.loads, cloudpickle.dumps(calculator))
        copier()
    except Exception:
        return None
    return copier


def _check(calculator: Any) -> None:
    is_stored = isinstance(calculator, library("ase.calculators.singlepoint").SinglePointCalculator)
    if is_stored or not hasattr(calculator, "get_forces"):
        has = "only the stored results of one" if is_stored else f"{calculator!r} for one"
        raise ValueError(
            f"The atoms need a calculator, and have {has}. Set atoms.calc, or give calculator= a "
            "function that returns one."
        )
