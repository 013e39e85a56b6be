"""Matches pictures from files: the rules for their scale, colour space and alpha."""
