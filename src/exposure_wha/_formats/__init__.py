"""Mappings and histograms as saved files and pickles, and the exports of a mapping."""
