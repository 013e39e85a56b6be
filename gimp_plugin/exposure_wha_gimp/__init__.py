"""The GIMP 3 plug-in, the worker process that it talks to, and its installer."""
