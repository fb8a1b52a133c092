import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from pathsampler._support.helpers import HELPERS


def beside(function, *args):
    """Call it on a second thread, while the first holds this process."""
    with ThreadPoolExecutor(1) as thread:
        return HELPERS.call(lambda: thread.submit(HELPERS.call, function, *args).result())


def test_a_second_thread_gets_a_process_of_its_own_and_its_errors():
    assert HELPERS.call(os.getpid) == os.getpid() != beside(os.getpid) == beside(os.getpid)
    with pytest.raises(ValueError, match="'x'"):
        beside(int, "x")


@pytest.mark.calibration
def test_a_helper_ends_after_its_run_is_killed():
    code = """
import os, pathsampler._support.helpers as helpers
helpers._IDLE_SECONDS = 1
helper = helpers.new_helper()
print(helper.submit(os.getpid).result(), flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as run:
        helper = psutil.Process(int(run.stdout.readline()))
        run.kill()
        assert helper.is_running()
        run.stdout.read()  # it ends when the helper, which shares it, has
