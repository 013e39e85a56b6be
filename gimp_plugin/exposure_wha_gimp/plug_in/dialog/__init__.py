"""The filter's dialog. Only this needs GTK, so scripts run without it.

`window` holds what the dialog does, and `controls` its widgets and their layout. `preview`,
`reference_chooser` and `saving` are its larger parts.
"""

import gi

gi.require_version("GdkPixbuf", "2.0")
gi.require_version("GimpUi", "3.0")
gi.require_version("Gtk", "3.0")
