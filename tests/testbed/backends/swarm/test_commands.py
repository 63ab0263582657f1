"""`enter` against an agent's side of the protocol, on a Unix socket of this machine."""

import asyncio
import os
import signal
import subprocess
import sys
import termios
import threading
import time
from pathlib import Path

import pytest

from skyhop.testbed.backends.swarm.commands import serve_command


@pytest.fixture(scope="module")
def enter(tmp_path_factory):
    async def serve(reader, writer):
        await reader.readline()
        await serve_command((reader, writer))

    path, loop = tmp_path_factory.mktemp("enter") / "s", asyncio.new_event_loop()
    server = loop.run_until_complete(asyncio.start_unix_server(serve, path))
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    yield [sys.executable, "-m", "skyhop.testbed.backends.swarm.enter", path, "0"]
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    server.close()
    loop.close()


def test_megabytes_go_both_ways_with_the_errors_apart_and_then_the_status(enter):
    data = os.urandom(3 << 20)
    done = subprocess.run([*enter, "sh", "-c", "cat; echo é >&2; exit 5"], input=data, capture_output=True)
    assert (done.returncode, done.stderr.decode(), done.stdout == data) == (5, "é\n", True)


def test_a_slow_reader_gets_all_that_an_ended_command_wrote(enter):
    with subprocess.Popen([*enter, "head", "-c", "190000", "/dev/zero"], stdout=subprocess.PIPE) as command:
        first = command.stdout.read(1)
        time.sleep(1.5)
        assert len(first + command.stdout.read()) == 190_000


def test_a_missing_command_gives_127(enter):
    done = subprocess.run([*enter, "no-such"], capture_output=True, text=True)
    assert (done.returncode, "no such command" in done.stderr) == (127, True)


def test_a_command_gets_signals(enter):
    script = "trap 'exit 7' TERM; echo; sleep 30 & wait"
    with subprocess.Popen([*enter, "sh", "-c", script], stdout=subprocess.PIPE) as command:
        command.stdout.readline()
        command.terminate()
        assert command.wait(20) == 7


@pytest.mark.parametrize("ending", ["kill", "close"])
def test_a_command_ends_with_its_caller_or_its_reader(enter, ending):
    with subprocess.Popen([*enter, "sh", "-c", "echo $$; exec yes"], stdout=subprocess.PIPE) as command:
        process = Path("/proc", command.stdout.readline().decode().strip())
        command.kill() if ending == "kill" else command.stdout.close()
        assert command.wait(20) in (-signal.SIGKILL, 128 + signal.SIGPIPE)
    deadline = time.monotonic() + 20
    while process.exists():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_terminal_gives_the_command_one_of_the_same_size_and_is_restored(enter):
    ours, its = os.openpty()
    termios.tcsetwinsize(ours, (33, 77))
    before = termios.tcgetattr(its)
    assert subprocess.run([*enter, "stty", "size"], stdin=its, stdout=its).returncode == 0
    assert (os.read(ours, 100), termios.tcgetattr(its)) == (b"33 77\r\n", before)
    os.close(ours), os.close(its)
