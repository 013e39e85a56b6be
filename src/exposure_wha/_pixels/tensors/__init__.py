"""Tensors, which here means those of torch, and the arrays of JAX and of the array API standard.

All work is done on numpy arrays. `kinds.py` recognises a tensor and picks its library's module.
Each of those has the same functions:

``read(tensor, name)``
    Returns the values as a numpy array, without a copy if it can.
``dtype_names(tensor)``
    Returns the names of the dtypes that an array on the tensor's device can have.
``like(tensor, array, dtype_name)``
    Returns a new numpy array as that dtype, of the tensor's kind and on its device.
``writable_view(out)``
    Refuses an `out` that cannot be written to. Returns a numpy view of it, or None.
``finish_writing(out, result)``
    Makes `out` hold the result, which was written to that view if there is one.

No library is imported here. Whoever has a tensor has imported its library.
"""
