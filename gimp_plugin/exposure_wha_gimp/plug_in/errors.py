"""The one exception that the filter shows to the user."""


class FilterError(Exception):
    """Why the filter cannot go on, in words for the user."""
