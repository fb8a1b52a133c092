import os
import time

import psutil
import pytest

from pathsampler._support.helpers import HELPERS


def test_a_call_runs_in_another_process_and_its_error_comes_back():
    with HELPERS.begun(os.getpid) as result:
        assert result() != os.getpid()
    with HELPERS.begun(int, "x") as result, pytest.raises(ValueError, match="'x'"):
        result()


def test_a_helper_whose_result_is_not_awaited_is_stopped():
    with HELPERS.begun(os.getpid) as result:
        helper = result()
    with HELPERS.begun(time.sleep, 600):
        assert psutil.pid_exists(helper)
    assert not psutil.pid_exists(helper)
