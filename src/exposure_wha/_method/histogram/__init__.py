"""The histogram of one channel: counting it, reading it by rank, and rescaling it."""
