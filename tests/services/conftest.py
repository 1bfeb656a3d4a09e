import pytest

from support.pipeline import Pipeline, write_config


@pytest.fixture
def pipeline(database, tmp_path):
    """Starts the services' logic, on each database, for a market with the given settings."""

    def start(settings="", roster="meter_id\na\nb\nc\n", **options):
        return Pipeline(database, write_config(tmp_path, settings, roster), **options)

    return start
