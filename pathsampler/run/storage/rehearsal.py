"""Finding out before a run, on made-up paths, whether its result can be held and stored."""

import contextlib
import copy
import tempfile
import warnings
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from pathsampler._support import xr
from pathsampler.run.job import Job
from pathsampler.run.observers.recording import VariableError, check_name
from pathsampler.run.storage.describe import is_built_in
from pathsampler.run.storage.netcdf import survives_storage
from pathsampler.run.storage.schema import Schema, labelled_paths

_MOCK_PATHS = 12


def rehearse(job: Job, schema: Schema, stored: bool) -> None:
    """Raise if an observer's name is taken or, for a run to be `stored`, netCDF cannot hold it."""
    labels = schema.empty(1).coords
    if is_built_in(job.observers) or not (stored or len(labels) > len(labels.dims)):
        return
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        paths = _mock_result(job, schema)
    for name in paths.data_vars if stored else ():
        with tempfile.TemporaryDirectory() as scratch:
            problem = survives_storage(paths[[name]], Path(scratch, "trial.nc"))
        if problem:
            raise VariableError(
                f"The variable {name!r} cannot be stored in netCDF ({problem}). Use booleans, "
                "integers, float32 or float64 for values, text or numbers for attributes, and "
                "units without the word 'since'."
            )


def _mock_result(job: Job, schema: Schema) -> "xr.Dataset":
    with contextlib.suppress(Exception):  # an observer that does keep state should not see these
        job = attrs.evolve(job, observers=copy.deepcopy(job.observers))
    block = _observed(job, ())
    for observer in job.observers:
        with _forgiving():
            block |= _observed(job, (observer,))
    paths = labelled_paths(schema, block)
    for observer in job.observers:
        with _forgiving():
            for name, value in observer.summarize(paths).items():
                check_name(name, paths, observer)
                paths[name] = schema.variable(name, value)
    return paths


def _observed(job: Job, observers: tuple[Any, ...]) -> dict[str, np.ndarray]:
    return attrs.evolve(job, observers=observers).observe(job.sampler.mock_paths(_MOCK_PATHS))


@contextlib.contextmanager
def _forgiving() -> Any:
    """Made-up paths may upset an observer that is right for real ones."""
    try:
        yield
    except VariableError:
        raise
    except Exception:
        return
