"""Which well-formed readings a market can take."""

from dataclasses import dataclass

import numpy as np

from localwatt.aggregator.readings import Mask, groups
from localwatt.config.market import Market
from localwatt.events.limits import MAX_READING_S, MIN_READING_S
from localwatt.events.messages import RejectionReason
from localwatt.market.types import MICRO, Ints
from localwatt.times import HOUR, iso

_EARLIEST, _LATEST = 0, 7_258_118_400  # 1970 to 2200


@dataclass(frozen=True, slots=True)
class Columns:
    """Readings of one market. `meter` indexes its roster, and is -1 for a stranger."""

    meter: Ints
    start: Ints
    end: Ints
    version: Ints
    imported: Ints
    exported: Ints
    withdrawn: Ints


class Screening:
    """Gives each reading the first fault found with it."""

    def __init__(self, market: Market, readings: Columns) -> None:
        self.market, self.readings = market, readings
        self.period = market.period_of(readings.start)
        self.faults: dict[int, RejectionReason] = {}
        self.passed: Mask = np.ones(len(readings.meter), np.bool_)

        length = readings.end - readings.start
        self.refuse(readings.meter < 0, "unknown_meter")
        self.refuse((length < MIN_READING_S) | (length > MAX_READING_S), "bad_interval")
        self.refuse((readings.start < _EARLIEST) | (readings.start > _LATEST), "bad_interval")
        self.refuse(readings.end > self.period + market.period_s, "crosses_period")

        max_kw = np.zeros(len(length))
        sound = np.flatnonzero(self.passed)
        for _, some in groups(np.searchsorted(market.roster.changes, self.period[sound], "right")):
            places = sound[some]
            members = market.roster.at(int(self.period[places[0]]))
            max_kw[places] = np.append(members.max_kw, 0)[members.slot[readings.meter[places]]]
        self.refuse(max_kw == 0, "not_enrolled")
        largest = np.maximum(readings.imported, readings.exported)
        self.refuse(largest > max_kw * MICRO * length / HOUR, "implausible")

    def refuse(self, faulty: Mask | Ints, reason: RejectionReason) -> None:
        """`faulty` is a mask of all readings, or the places of some."""
        places = np.flatnonzero(faulty) if faulty.dtype == np.bool_ else faulty
        self.faults.update(dict.fromkeys(places[self.passed[places]].tolist(), reason))
        self.passed[places] = False

    def detail(self, place: int, meter: str) -> str:
        start, end = int(self.readings.start[place]), int(self.readings.end[place])
        kwh = max(self.readings.imported[place], self.readings.exported[place]) / MICRO
        causes: dict[RejectionReason, str] = {
            "unknown_meter": "it is not in the market's roster",
            "bad_interval": f"it lasts {(end - start) / 60:g} minutes; a reading lasts 1 to 60, "
            "in whole seconds, from 1970 to 2200",
            "crosses_period": "it runs past the end of its "
            f"{self.market.settings.period_minutes}-minute period",
            "not_enrolled": "that is outside the meter's dates in the roster",
            "implausible": f"{kwh:,g} kWh in {(end - start) / 60:g} minutes is above its max_kw",
            "in_the_future": "it ends more than an hour from now; check the meter's clock",
            "too_many_open_periods": "it would open a period far from the market's clock, "
            "and too many are open",
            "after_cutoff": "its period is final",
        }
        when = f" from {iso(start)}" if _EARLIEST <= start <= _LATEST else ""
        return f"meter {meter!r}{when}: {causes[self.faults[place]]}"
