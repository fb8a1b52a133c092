"""Marks that many tests share."""

import pytest

calibration = pytest.mark.calibration
quietly = pytest.mark.filterwarnings("ignore::pathsampler.SamplingWarning")


def first_in_ci(cases):
    """Parameters, of which all but the first are left to the calibration."""
    first, *others = cases
    return [first, *(pytest.param(case, marks=calibration) for case in others)]
