"""The part that runs in GIMP's own Python, which has only the standard library and gi.

Start at `procedure`. It reads the `settings`, from the `dialog` or a script, and calls `edits`.
That asks `matching` for each layer's result, and `image` reads and writes GIMP's pixels.

The installer copies this package under another name, so its imports of itself are relative.
Gimp and Gegl are called by position, since a release may rename a parameter of their C API.
GTK 3 and GLib are stable, and are given keywords.
"""
