"""On random landscapes, "reliable" keeps its promise."""

import pytest

import pathsampler as ps
from tests.benchmarks.series import is_wrong, series_survey
from tests.benchmarks.survey import survey


@pytest.mark.calibration
@pytest.mark.parametrize(("method", "least_reliable"), [(ps.Shooting, 0.85), (ps.Splitting, 0.7)])
def test_the_survey(method, least_reliable):
    outcome = survey(method=method)
    assert outcome.n_wrongly_reliable == 0
    assert outcome.reliable >= least_reliable and outcome.covered >= 0.9


@pytest.mark.calibration
def test_the_survey_of_series():
    results = series_survey()
    clean = [verdict == "reliable" for kind, verdict, *_ in results if kind == "clean"]
    assert not any(map(is_wrong, results)) and sum(clean) >= 0.8 * len(clean)
