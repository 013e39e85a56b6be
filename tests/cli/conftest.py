from tests.command_fixtures import bright, dark, expected, pair, run  # noqa: F401
