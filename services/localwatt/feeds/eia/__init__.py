"""EIA-930, the US grid's hourly demand and generation, in each shape that it is published in."""

from localwatt.feeds.eia.data import EiaData
from localwatt.feeds.eia.reader import read, recognises

__all__ = ["EiaData", "read", "recognises"]
