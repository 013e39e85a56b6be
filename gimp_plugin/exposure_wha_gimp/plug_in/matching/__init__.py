"""Gets a layer's result from the worker.

`matcher` makes the requests. `regions` chooses the pixels to compare, `uploads` sends them, and
`worker_process` starts the worker and holds the pipe to it.
"""
