import os
import subprocess
import time
from contextlib import contextmanager

from tests.programs import require


@contextmanager
def virtual_screen():
    """Start Xvfb on a free display, and yield the display's name."""
    reading, writing = os.pipe()
    command = [require("Xvfb"), "-displayfd", str(writing), "-ac", "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen(
        [*command, "-screen", "0", "1400x1000x24"], pass_fds=[writing], stderr=subprocess.DEVNULL
    )
    os.close(writing)
    try:
        with open(reading) as pipe:
            yield ":" + pipe.readline().strip()
    finally:
        server.terminate()
        server.wait()


def wait_for(find, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, f"gave up waiting after {seconds} s"
        time.sleep(0.1)
    return found
