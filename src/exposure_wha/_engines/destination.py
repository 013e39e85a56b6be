"""The result of a stack in memory or on disk, which takes one mapped frame after another."""

import numpy as np

from .._method.diagnostics import Fit, FitSummary
from .._pixels.arrays import is_masked, is_stored
from .._pixels.image import Pixels
from .._pixels.output import Output
from .mapping import Writer, map_image
from .writing import writing_to


class Destination:
    """The result of a stack, which takes the mapped frames."""

    def __init__(self, stack: Pixels, output: Output) -> None:
        self._stack = stack
        self.output = output
        self.result = output.out
        if self.result is None:
            self.result = np.empty(stack.array.shape, output.dtype)
        #: Whether the stack is in memory too, so that any thread may map any frame.
        self.is_in_memory = not is_stored(stack.array) and not is_stored(self.result)

    def write(self, frame: int, pixels: Pixels, fit: Fit) -> FitSummary:
        """Map a frame into its place, and return what the warnings need of its fit."""
        self.map(frame, pixels, fit.transform)
        return fit.summary(frame)

    def map_unchecked(self, frame: int, pixels: Pixels, writer: Writer) -> None:
        """As `map`, for a frame in memory that has no missing samples, and whose results fit."""
        out = np.asarray(self.result)[self._stack.frame_index(frame)]
        writer.write(pixels.values(), self.output.strength, pixels.channels_last(out))

    def map(self, frame: int, pixels: Pixels, writer: Writer) -> None:
        output = self.output
        region = self._stack.frame_index(frame)
        if self.is_in_memory:
            map_image(writer, pixels, output._replace(out=np.asarray(self.result)[region]))
            return

        mapped = map_image(writer, pixels, output._replace(out=None))
        # Only its frames show that a stack on disk has masked samples.
        if is_masked(mapped) and output.out is None and not is_masked(self.result):
            self.result = np.ma.MaskedArray(self.result, False)
        with writing_to(self.result) as write_region:
            write_region(region, mapped)
