"""The utility's prices at a local time."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import get_args

from localwatt.config.settings import MarketSettings, TariffSettings, Weekday
from localwatt.errors import InputError
from localwatt.market.types import MICRO

_WEEKDAYS = get_args(Weekday)
_HOURS = re.compile(r"(\d\d?):([0-5]\d) *[-–] *(\d\d?):([0-5]\d)")
_MINUTES_A_DAY = 24 * 60


@dataclass(frozen=True, slots=True)
class _Window:
    settings: TariffSettings
    first_minute: int
    minutes: int

    def covers(self, local: datetime) -> bool:
        given = self.settings
        since_opening = (local.hour * 60 + local.minute - self.first_minute) % _MINUTES_A_DAY
        return (
            since_opening < self.minutes
            and (given.days is None or _WEEKDAYS[local.weekday()] in given.days)
            and (given.months is None or local.month in given.months)
            and (given.since is None or local.date() >= given.since)
            and (given.until is None or local.date() < given.until)
        )


def _window(given: TariffSettings, period_minutes: int, place: str) -> _Window:
    if given.retail is None and given.feed_in is None:
        raise InputError(f"{place}: give retail, feed_in or both")
    if given.since and given.until and given.until <= given.since:
        raise InputError(f"{place}: until must be later than from")
    if given.hours is None:
        return _Window(given, 0, _MINUTES_A_DAY)
    match = _HOURS.fullmatch(given.hours.strip())
    edges = [int(match[i]) * 60 + int(match[i + 1]) for i in (1, 3)] if match else []
    if not edges or max(edges) > _MINUTES_A_DAY or edges[0] == edges[1]:
        raise InputError(f'{place}: hours {given.hours!r} is not a range such as "16:00-21:00"')
    if any(edge % period_minutes for edge in edges):
        raise InputError(
            f"{place}: hours {given.hours!r} would change price inside a "
            f"{period_minutes}-minute period"
        )
    return _Window(given, edges[0], (edges[1] - edges[0]) % _MINUTES_A_DAY or _MINUTES_A_DAY)


class Tariff:
    def __init__(self, market: MarketSettings, place: str) -> None:
        self._retail, self._feed_in = market.retail, market.feed_in
        self._windows = [
            _window(given, market.period_minutes, f"{place}, tariff {number}")
            for number, given in enumerate(market.tariffs, 1)
        ]

    @property
    def largest_price(self) -> float:
        windows = [window.settings for window in self._windows]
        others = [price or 0 for given in windows for price in (given.retail, given.feed_in)]
        return max(map(abs, (self._retail, self._feed_in, *others)))

    def prices_at(self, local: datetime) -> tuple[int, int]:
        """Retail and feed-in, each from the first window that covers `local` and gives it."""
        covering = [window.settings for window in self._windows if window.covers(local)]
        retail = next((w.retail for w in covering if w.retail is not None), self._retail)
        feed_in = next((w.feed_in for w in covering if w.feed_in is not None), self._feed_in)
        return round(retail * MICRO), round(feed_in * MICRO)
