"""What a DataArray has besides its values: `labels` for its axes, and `attrs`."""
