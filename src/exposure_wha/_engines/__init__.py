"""Runs the method on arrays: `memory` at once, and `chunked` lazily on dask.

Both engines have the same functions, and `choice` picks one. They only decide when pixels are read
and written. A call's options reach both inside the `Estimator`, if they shape the mapping, or the
`Output`, if they shape how it is applied. `shortcuts` must then honour or decline each option.
"""
