"""Ending a stored run abruptly."""

import multiprocessing
import os
import signal

from pathsampler.run.storage.partial import Partial


def _run_until(make, n_paths, output, n_archives):
    write = Partial.write

    def write_and_die(self, *arguments):
        write(self, *arguments)
        if len(self.archives()) >= n_archives:
            os.kill(os.getpid(), signal.SIGKILL)

    Partial.write = write_and_die
    make().run(n_paths, seed=0, output=output, workers=1)


def killed(make, n_paths, output, n_archives):
    """Run what `make` gives in a process that dies once so many parts are stored; their names."""
    arguments = make, n_paths, output, n_archives
    process = multiprocessing.get_context("spawn").Process(target=_run_until, args=arguments)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    return {file.name for file in Partial(output).archives()}


def resumed(simulation, n_paths, output, monkeypatch):
    """The result, and the names of the parts that were computed for it."""
    write, written = Partial.write, set()
    with monkeypatch.context() as patch:
        patch.setattr(Partial, "write", lambda *k: (written.add(k[1].name), write(*k)))
        with simulation.run(n_paths, seed=0, output=output, resume=True) as paths:
            return paths.load(), written
