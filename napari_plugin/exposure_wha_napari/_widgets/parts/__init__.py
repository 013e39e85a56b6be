"""The pieces that a panel is built from. None of them knows the panel."""
