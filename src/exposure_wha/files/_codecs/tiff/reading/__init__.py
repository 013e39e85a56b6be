"""From a TIFF file to pictures. `read` is the entry point."""
