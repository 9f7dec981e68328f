import io
import sys
import time

from fogdrift import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_step_that_reports_nothing_is_shown_by_name(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "QUIET", 0)
    with progress.progress("Working"), progress.progress("Meshing [part]"):
        deadline = time.monotonic() + 30
        while screen.getvalue().count("Meshing [part]") < 3 and time.monotonic() < deadline:
            time.sleep(0.05)
    assert screen.getvalue().count("Meshing [part]") >= 3


def test_a_command_in_a_pipe_says_now_and_then_what_it_is_doing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    monkeypatch.setattr(progress, "INTERVAL", 0.01)
    with progress.progress(progress.STARTING):
        with progress.progress("Working"), progress.progress("Solving") as advance:
            advance(0.42)
            deadline = time.monotonic() + 30
            while log.getvalue().count("Solving, 42%\n") < 2 and time.monotonic() < deadline:
                time.sleep(0.01)
        said = log.getvalue()
        time.sleep(0.05)
        assert log.getvalue() == said  # nothing comes between the lines of the result
    assert said.count("Solving, 42%\n") >= 2 and said.startswith("progress: 0:")


def test_a_script_shows_nothing_in_a_pipe(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET", 0)
    with progress.progress("Working") as advance:
        advance(0.5)
    assert capsys.readouterr().err == ""


def test_the_line_is_gone_before_a_command_prints(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "QUIET", 0)
    with progress.progress(progress.STARTING):
        with progress.progress("Working"):
            pass
        print("warning: whole", file=sys.stderr)
    assert "Starting" in screen.getvalue() and screen.getvalue().endswith("warning: whole\n")
