"""Parsers of the containers and headers that several formats share."""
