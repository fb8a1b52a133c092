import sys

import pytest

from pathsampler._support.compiling import announcer, compile_now, numba_type


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(announcer(), "is_done", False)
    for factor in (2, 3):  # with no file, neither can be found on disk
        assert compile_now(eval(f"lambda x: {factor} * x"), (numba_type("f"),))(1.0) == factor
    assert capsys.readouterr().err.count("Compiling") == is_terminal
