import os
import subprocess
import time
from contextlib import contextmanager

from tests.programs import require


def start_screen(*, ends_with_its_last_client=False):
    """Start Xvfb on a free display. Return the server and the display's name.

    Qt ends the process if its screen goes first, so its screen must outlive it.
    """
    reading, writing = os.pipe()
    command = [require("Xvfb"), "-displayfd", str(writing), "-ac", "-nolisten", "tcp"]
    command += ["-screen", "0", "1400x1000x24"]
    # After a delay, since Qt connects and leaves once before it stays.
    command += ["-terminate", "5"] if ends_with_its_last_client else ["-noreset"]
    quiet = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    server = subprocess.Popen(command, pass_fds=[writing], **quiet)
    os.close(writing)
    with open(reading) as pipe:
        return server, ":" + pipe.readline().strip()


@contextmanager
def virtual_screen():
    server, display = start_screen()
    try:
        yield display
    finally:
        server.terminate()
        server.wait()


def wait_for(find, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, f"gave up waiting after {seconds} s"
        time.sleep(0.1)
    return found
