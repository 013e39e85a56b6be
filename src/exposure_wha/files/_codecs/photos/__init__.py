"""The formats of single images. Each module reads and writes one, and describes it in `FORMAT`.

`containers` takes the formats' bytes apart and puts them together. `common` holds what several
formats share.
"""
