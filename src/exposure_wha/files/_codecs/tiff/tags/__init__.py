"""TIFF's pages and tags, as both reading and writing see them."""
