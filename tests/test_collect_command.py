"""How `collect --command` runs its command. Each child holds our pipes, so their end shows that none is left."""

import contextlib
import fcntl
import os
import shlex
import signal
import subprocess
import sys
import termios

import pytest
from conftest import ROOT

PYTHON = shlex.quote(sys.executable)


@pytest.fixture
def collect(binary, tmp_path):
    return [str(binary), "collect", "--out", str(tmp_path / "traces"), "--port", "0", "--command"]


def run(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)


@contextlib.contextmanager
def running(command):
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("command", "status"),
    [("true", 0), ("exit 7", 7), ("false; exit 5", 5), ("A=9 sh -c 'exit $A'", 9), ("kill -9 $$", 137), ("./no", 127)],
)
def test_exit_status(collect, command, status):
    assert run([*collect, command]).returncode == status


def test_standard_streams(collect):
    assert run([*collect, "tr a-z A-Z", "--quiet"], input="hello").stdout == "HELLO"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_signals_are_passed_on(collect, number):
    # Blocked and waited for, since a handler can miss a signal that comes just as Python starts to sleep.
    script = f"""import signal; wanted = [{number:d}]; signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
print("ready", flush=True); exit(40 + signal.sigwait(wanted))"""
    if signal.getsignal(number) == signal.SIG_IGN and number == signal.SIGHUP:
        pytest.skip("under nohup")
    with running([*collect, f"{PYTHON} -c {shlex.quote(script)}"]) as process:
        process.send_signal(number)
        assert "Collected" in process.communicate(timeout=60)[0]
        assert process.returncode == 40 + number


def test_a_second_signal_kills(collect):
    script = "trap 'echo no' TERM; echo ready; while [ $((i += 1)) -lt 100 ]; do sleep 1; done"
    with running([*collect, script]) as process:
        process.terminate()
        assert process.stdout.readline() == "no\n"
        process.terminate()
        process.communicate(timeout=60)
        assert process.returncode == 137


def test_timeout_interrupts(collect):
    assert run([*collect, "sleep 100", "--timeout", "500ms"]).returncode == 130


def test_no_child_outlives_the_command(collect):
    assert run([*collect, "sleep 100 & exit 4"]).returncode == 4


def test_no_child_outlives_a_killed_collector(collect):
    with running([*collect, "sleep 100 & sleep 0.2; echo ready; wait"]) as process:
        process.kill()
        assert process.communicate(timeout=60)[0] == ""


def test_spans_from_a_straggler_are_kept(collect):
    agent = shlex.quote(str(ROOT / "testdata" / "collect" / "long_history.py"))
    assert "Collected 2 spans" in run([*collect, f"trap '' TERM; {PYTHON} {agent} &"]).stdout


def test_an_agent_can_use_the_terminal(collect):
    ours, theirs = os.openpty()
    shown = b""

    def answer(prompt, keys):
        nonlocal shown
        while prompt not in shown:
            shown += os.read(ours, 4096)
        shown = shown.partition(prompt)[2]
        os.write(ours, keys)

    agent = shlex.join([*collect, f"{PYTHON} -c \"print('Got', input('Name?').upper()); input()\""])
    script = f"set -m; {agent}; echo Suspended; fg >/dev/null; echo Status $?"
    with subprocess.Popen(
        ["bash", "-c", script],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    ):
        os.close(theirs)
        watchdog = signal.signal(signal.SIGALRM, lambda *_: pytest.fail(f"stuck after {shown}"))
        signal.alarm(60)
        try:
            answer(b"Name?", b"\x1a")  # Ctrl-Z
            answer(b"Suspended", b"ada\n")
            answer(b"Got ADA", b"\n")
            answer(b"Collected 0 spans", b"")
            answer(b"Status 0", b"")
        finally:
            signal.alarm(0)
            signal.signal(signal.SIGALRM, watchdog)
            os.close(ours)
