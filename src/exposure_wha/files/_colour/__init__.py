"""Colour spaces and ICC profiles, and conversions between them."""
