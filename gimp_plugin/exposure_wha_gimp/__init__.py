"""The GIMP 3 filter, in three parts.

- `plug_in` is copied into GIMP's folder, and runs in GIMP's own Python, which has no numpy.
- `worker` is the process that the plug-in starts in the environment that holds exposure-wha.
  `session` answers its requests, with the help of `estimate` and `chart`.
  `plug_in.protocol` describes those requests.
- `installer` serves the `exposure-wha gimp` commands, and `folders` finds GIMP for it.
"""
