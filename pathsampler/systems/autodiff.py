"""Potentials differentiated by JAX."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, name_of, validate
from pathsampler._support.lazy import extra
from pathsampler.systems.builtin import BuiltIn
from pathsampler.systems.evaluator import KernelEvaluator
from pathsampler.systems.space import Space

_LARGEST_BATCH = 4096


def _jax() -> Any:
    return extra("jax", "JaxPotential")


def _float64() -> Any:
    """Double precision for this thread, for the length of a with block."""
    jax = _jax()
    if hasattr(jax, "enable_x64"):
        return jax.enable_x64(True)
    from jax.experimental import enable_x64

    return enable_x64()


@attrs.frozen(slots=False, eq=False, repr=False)
class JaxPotential(BuiltIn):
    """A potential written with ``jax.numpy``, in any dimension. Needs the ``jax`` extra.

    It is evaluated in float64 without changing JAX's global settings. Arrays that the function
    captures should be NumPy arrays: one made by ``jax.numpy`` under JAX's defaults has already
    been rounded to float32.

    Parameters
    ----------
    function : callable
        U of one configuration: shape (dof,) to a scalar. JAX must be able to trace it.
    dof : int, optional
        The number of degrees of freedom, to have shapes checked.
    space : Space, optional
    """

    function: Callable[[Any], Any]
    dof: int | None = attrs.field(default=None, converter=validate.COUNT_OR_NONE)
    space: Space | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must map a point to its energy; got {self.function!r}.")
        _jax()

    def __repr__(self) -> str:
        return f"JaxPotential({name_of(self.function, 'function')})"

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle  # so that lambdas and closures travel

        state = {name: value for name, value in vars(self).items() if name != "_evaluator"}
        return state | {"function": cloudpickle.dumps(self.function)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import pickle

        vars(self).update(state, function=pickle.loads(state["function"]))

    def _build(self) -> "JaxEvaluator":
        return JaxEvaluator(self.function)


class JaxEvaluator(KernelEvaluator):
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def __reduce__(self) -> tuple[Any, ...]:
        return _evaluator_of, (JaxPotential(self.function),)  # which pickles any function

    def scaled(self, scale: Array) -> "JaxEvaluator":
        function = self.function
        return JaxEvaluator(lambda y: function(y * scale))

    @functools.cached_property
    def _compiled(self) -> dict[str, Any]:
        jax = _jax()

        def energy(x: Any) -> Any:
            try:
                value = jax.numpy.asarray(self.function(x), dtype=float)
            except jax.errors.JAXTypeError as error:
                raise TypeError(
                    "JAX cannot trace function; write it with jax.numpy, and jnp.where for if."
                ) from error
            if value.size != 1:
                raise ValueError(f"function must return one number; got shape {value.shape}.")
            return value.reshape(())

        def laplacian(x: Any) -> Any:
            return jax.numpy.trace(jax.hessian(energy)(x))

        def effective(x: Any, kT: Any) -> Any:
            return (jax.grad(energy)(x) ** 2).sum() - 2 * kT * laplacian(x)

        def gradient_sum(x: Any, kT: Any, scales: Any, shifts: Any, weights: Any) -> Any:
            def add(total: Any, node: Any) -> Any:
                return total + node[2] * jax.grad(effective)(node[0] * x + node[1], kT), None

            return jax.lax.scan(add, 0 * x, (scales, shifts, weights))[0]

        def hessian_product(both: Any) -> Any:
            x, v = jax.numpy.split(both, 2)
            return jax.jvp(jax.grad(energy), (x,), (v,))[1]

        def batched(function: Any, n_shared: int = 0) -> Any:
            return jax.jit(jax.vmap(function, in_axes=(0,) + (None,) * n_shared))

        return {
            "energy": batched(energy),
            "gradient": batched(jax.grad(energy)),
            "hessian_product": batched(hessian_product),
            "laplacian": batched(laplacian),
            "laplacian_gradient": batched(jax.grad(laplacian)),
            "effective": batched(effective, 1),
            "effective_gradient": batched(jax.grad(effective), 1),
            "effective_gradient_sum": batched(gradient_sum, 4),
        }

    def run(self, quantity: str, x: Array, *shared: Any) -> Array:
        # JAX compiles once per shape, so every batch is padded to one of two sizes. Both shrink
        # with the size of a Hessian, which bounds the memory.
        largest = int(np.clip(2**21 // x.shape[1] ** 2, 1, _LARGEST_BATCH))
        size = min(256, largest) if len(x) <= 512 else largest
        padded = np.resize(x, (max(-(-len(x) // size), 1) * size, x.shape[1]))
        function = self._compiled[quantity]
        with _float64():
            parts = [function(padded[i : i + size], *shared) for i in range(0, len(padded), size)]
            return np.concatenate([np.asarray(part) for part in parts])[: len(x)]


def _evaluator_of(potential: JaxPotential) -> JaxEvaluator:
    return JaxEvaluator(potential.function)
