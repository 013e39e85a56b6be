"""Tables for other programs: .cube files and GIMP Curves presets. They are not read back."""
