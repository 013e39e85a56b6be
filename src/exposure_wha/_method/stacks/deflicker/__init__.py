"""The "deflicker" reference. Read `target` first, then `shots`, `course` and `white`."""
