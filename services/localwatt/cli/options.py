"""Options that several commands share. None means that the user did not give one."""

from pathlib import Path
from typing import Annotated, Literal

import typer

_MARKET = "Market"

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Mode = Annotated[
    Literal["npo", "po"] | None,
    typer.Option(
        help="Non-profit or profit-seeking centre.", show_default="npo", rich_help_panel=_MARKET
    ),
]
Retail = Annotated[
    float | None,
    typer.Option(
        help="The utility's selling price, cents/kWh.", show_default="12.5", rich_help_panel=_MARKET
    ),
]
FeedIn = Annotated[
    float | None,
    typer.Option(
        help="The utility's buying price, cents/kWh.", show_default="10", rich_help_panel=_MARKET
    ),
]
RequiredGain = Annotated[
    float | None,
    typer.Option(
        help="Least gain per period, cents; PO only.", show_default="0.2", rich_help_panel=_MARKET
    ),
]
Admission = Annotated[
    Literal["opt-out", "all"] | None,
    typer.Option(
        help="Who must reach that gain; PO only.", show_default="opt-out", rich_help_panel=_MARKET
    ),
]
Solver = Annotated[
    Literal["fast", "paper", "exhaustive"] | None,
    typer.Option(help="How prices are found.", show_default="fast", rich_help_panel=_MARKET),
]
Config = Annotated[
    Path | None,
    typer.Option(help="TOML file that describes the markets.", rich_help_panel=_MARKET),
]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Meter files or EIA traces.")]
Homes = Annotated[
    int | None, typer.Option(help="Homes to make of an EIA trace.", show_default="100")
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Seed of the simulated homes.")]
Ledger = Annotated[
    str, typer.Argument(metavar="DIR", help="A ledger's folder or file, or a database URL.")
]

_CONNECTION = "Connection"

Broker = Annotated[
    str,
    typer.Option(
        envvar="LOCALWATT_BROKER",
        metavar="HOST:PORT",
        help="Kafka bootstrap servers, comma-separated.",
        rich_help_panel=_CONNECTION,
    ),
]
DEFAULT_BROKER = "127.0.0.1:9092"
Database = Annotated[
    str,
    typer.Option(
        envvar="LOCALWATT_DATABASE",
        metavar="DIR|URL",
        help="The ledger's folder, or a database URL.",
        rich_help_panel=_CONNECTION,
    ),
]
ServiceConfig = Annotated[
    Path, typer.Option(envvar="LOCALWATT_CONFIG", help="TOML file that describes the markets.")
]
