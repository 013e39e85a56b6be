"""Images that are read, counted and written a part at a time, in any format."""
