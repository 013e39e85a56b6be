"""Finds, reads and writes files of any format, and checks the paths first."""
