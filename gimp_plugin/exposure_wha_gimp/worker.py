"""The worker process: reads requests from the plug-in's pipe, and writes the replies to it.

It runs in the environment that holds exposure-wha. `plug_in.protocol` describes the messages.
"""

import json
import sys
from io import BufferedIOBase
from typing import BinaryIO, cast

import numpy as np

from .plug_in.protocol import KEEP, PROTOCOL, Request
from .session import Answer, Session, as_sentence

_DTYPE_OF_BABL_TYPE = {
    "u8": np.uint8,
    "u16": np.uint16,
    "u32": np.uint32,
    "half": np.float16,
    "float": np.float32,
    "double": np.float64,
}


def serve(requests: BufferedIOBase, replies: BinaryIO) -> None:
    """Answer requests until the plug-in closes the pipe."""
    session = Session()
    for line in requests:
        request = json.loads(line)
        if request["do"] != KEEP:
            _write_answer(replies, _answer_or_explain(session, request))
            continue
        try:
            _keep_pixels(session, request, requests)
        except EOFError:
            return


def _keep_pixels(session: Session, request: Request, requests: BufferedIOBase) -> None:
    """Read the pixels that follow a request into the session's arrays."""
    key = request["key"]
    # The earlier pixels go first, so that both are never in memory at once.
    session.arrays.pop(key, None)
    pixels = np.empty(request["shape"], _DTYPE_OF_BABL_TYPE[request["type"]])
    as_bytes = pixels.reshape(-1).view(np.uint8)
    if requests.readinto(as_bytes.data) < pixels.nbytes:
        raise EOFError
    session.arrays[key] = pixels


def _answer_or_explain(session: Session, request: Request) -> Answer:
    """Return the answer, or an error in its place: other settings in the dialog may work."""
    try:
        return session.answer(request)
    except OSError as error:
        return Answer({"error": f"{error.filename}: {as_sentence(error.strerror)}"})
    except Exception as error:
        return Answer({"error": as_sentence(str(error) or repr(error))})


def _write_answer(replies: BinaryIO, answer: Answer) -> None:
    reply = {**answer.reply, "size": answer.pixels.nbytes}
    replies.write(json.dumps(reply).encode() + b"\n")
    replies.write(answer.pixels.data)
    replies.flush()


def main() -> None:
    if sys.argv[1:] != [str(PROTOCOL)]:
        sys.exit("the plug-in is from another release of exposure-wha")
    requests = cast(BufferedIOBase, sys.stdin.buffer)
    replies = sys.stdout.buffer
    sys.stdout = sys.stderr  # A stray print must not reach the pipe.
    serve(requests, replies)


if __name__ == "__main__":
    main()
