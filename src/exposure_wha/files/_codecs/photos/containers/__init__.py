"""The boxes, chunks, segments and headers of photo files, for what their codecs do not tell."""
