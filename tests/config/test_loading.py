from datetime import datetime

import pytest

from localwatt.config.loading import load_enrolled_markets, load_markets
from localwatt.errors import InputError
from support import run
from support.pipeline import write_config

TARIFF = "[[markets.elm.tariffs]]\n"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('mode = "profit"', "market 'elm': mode: 'profit' is not one of npo, po"),
        ("period_minutes = 20", "period_minutes: 20 is not one of 15, 30, 60"),
        ("retial = 12", "no setting 'retial' here; did you mean retail?"),
        ('retail = "12"', "retail: Expected `float`, got `str`"),
        ("retail = nan", "retail: Expected"),
        ("required_gain = -1", "required_gain: Expected `float` >= 0"),
        ('timezone = "Mars/Olympus"', "there is no time zone 'Mars/Olympus'"),
        ('timezone = "../../etc/passwd"', "is no time zone"),
        ('readings_topic = "a b c"', "readings_topic: Expected"),
        ('readings_topic = "localwatt.clearings"', "a topic that the services write"),
        ("cutoff_days = 0.001", "cutoff_days must be longer than deadline_s"),
        ("retail = = 1", "line 3"),
        (TARIFF + 'hours = "4pm-9pm"\nretail = 1', "tariff 1: hours '4pm-9pm' is not a range"),
        (TARIFF + 'hours = "16:30-21:00"\nretail = 1', "inside a 60-minute period"),
        (TARIFF + 'hours = "16:00-21:00"', "tariff 1: give retail, feed_in or both"),
        (TARIFF + 'days = ["monday"]\nretail = 1', "'monday' is not one of mon, tue"),
        (TARIFF + "month = [1]\nretail = 1", "tariff 1: there is no setting 'month' here; did you"),
        (TARIFF + "from = 2026-02-01\nuntil = 2026-01-01\nretail = 1", "until must be later"),
        ('[markets." oak"]', "name starts or ends with a space"),
    ],
)
def test_a_bad_setting_is_named_with_its_file(tmp_path, settings, message):
    with pytest.raises(InputError, match=r"markets\.toml") as refusal:
        load_markets(write_config(tmp_path, settings))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("roster", "message"),
    [
        ("meter_id\na\nb\na\n", "line 4: meter 'a' is already enrolled at that time"),
        ("meter_id,loss_b\na,1.5\n", "line 2: loss_b is 1.5; it must be at least 0 and below 1"),
        ("meter_id,weight\na,1\nb,0\n", "line 3: weight is 0"),
        ("meter_id,loss_a\n,0.1\n", "line 2: meter_id is empty"),
        (f"meter_id\n{'x' * 65}\n", "longer than 64 characters"),
        ("meter_id,market\na,oak\n", "line 2: market 'oak' is not in the configuration"),
        ("meter_id,joins,leaves\na,2026-02-01,2026-01-01\n", "leaves must be later than joins"),
        ("meter_id,required_gains\na,1\n", "'required_gains' looks like 'required_gain'"),
        ("meter_id,joined\na,2026-01-01\n", "'joined' looks like 'joins'"),
        ("meter_id,joins\na,01/02/2026\n", "date_order"),
        ("meter_id\n", "lists no meter for market 'elm'"),
    ],
)
def test_a_bad_roster_is_named_with_its_line(tmp_path, roster, message):
    with pytest.raises(InputError, match=r"roster\.csv") as refusal:
        load_markets(write_config(tmp_path, roster=roster))
    assert message in str(refusal.value)


def test_a_roster_from_a_spreadsheet_reads_like_a_clean_one(tmp_path):
    config = write_config(tmp_path, 'timezone = "Europe/Berlin"\nrequired_gain = 0.3')
    config.write_text('date_order = "dmy"\n' + config.read_text(), encoding="utf-8-sig")
    text = "Members\r\n\r\nMeter ID;Address;Loss A;Joins\r\n007;Süd 1;0,0025;01.02.2026\r\n8;;;\r\n"
    (tmp_path / "roster.csv").write_text(text, encoding="utf-16")
    first, second = load_markets(config)["elm"].roster.enrolments
    assert (first.meter, first.loss_a, first.required_gain) == ("007", 0.0025, 0.3)
    assert first.joins == datetime.fromisoformat("2026-01-31T23:00Z").timestamp()
    assert (second.loss_a, second.loss_b) == (0.005, 0.005)


@pytest.mark.parametrize(
    ("local", "retail", "feed_in"),
    [
        ("2026-07-01T17:00", 40, 10),  # a summer Wednesday
        ("2026-07-04T17:00", 12.5, 10),  # a Saturday
        ("2026-01-07T17:00", 12.5, 10),
        ("2026-07-01T21:00", 12.5, 10),
        ("2026-07-01T23:00", 8, -2),
        ("2026-07-02T05:00", 8, -2),
        ("2027-01-01T00:00", 8, -2),
        ("2027-01-01T06:00", 15, 10),
        ("2026-12-31T12:00", 12.5, 10),
    ],
)
def test_the_first_tariff_that_covers_a_period_prices_it(tmp_path, local, retail, feed_in):
    settings = f"""timezone = "Australia/Adelaide"
{TARIFF}hours = "16:00-21:00"
days = ["mon", "tue", "wed", "thu", "fri"]
months = [6, 7, 8]
retail = 40
{TARIFF}hours = "22:00-06:00"
retail = 8
feed_in = -2
{TARIFF}from = 2027-01-01
retail = 15"""
    market = load_markets(write_config(tmp_path, settings))["elm"]
    start = int(datetime.fromisoformat(local).replace(tzinfo=market.zone).timestamp())
    terms = market.terms_at(market.period_of(start))
    prices = terms.retail_micro_cents_per_kwh, terms.feed_in_micro_cents_per_kwh
    assert prices == (retail * 1e6, feed_in * 1e6)


def test_options_override_the_file_and_are_validated_too(tmp_path):
    config = write_config(tmp_path, 'mode = "npo"\nretail = 20')
    settings = load_markets(config, {"mode": "po", "retail": None})["elm"].settings
    assert (settings.mode, settings.retail) == ("po", 20)
    with pytest.raises(InputError, match="--feed-in"):
        load_markets(None, {"feed_in": float("inf")})


def test_a_market_whose_amounts_could_overflow_is_refused(tmp_path):
    roster = "meter_id\n" + "".join(f"m{n}\n" for n in range(300))
    with pytest.raises(InputError, match="could pass 64 bits"):
        load_markets(write_config(tmp_path, "retail = 10000\nmax_kw = 1000000", roster))


def test_a_service_needs_a_roster_and_says_so_before_it_connects(tmp_path):
    config = tmp_path / "markets.toml"
    config.write_text("[markets.elm]\n")
    with pytest.raises(InputError, match="roster"):
        load_enrolled_markets(config)
    refused = run("aggregator", "--config", config, "--database", tmp_path / "books", expect=2)
    assert "roster" in refused.stderr
    assert not (tmp_path / "books").exists()
