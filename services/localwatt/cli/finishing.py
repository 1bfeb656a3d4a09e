"""How `demo` and `replay` end: the report and the summary."""

from dataclasses import asdict
from pathlib import Path

from rich.table import Table

from localwatt.cli.output import print_json, progress, results
from localwatt.settlement.summary import summarise
from localwatt.store.database import Database


def finish(database: Database, out: Path, *, as_json: bool) -> None:
    with database.reading() as connection:
        summary = summarise(connection)
    if summary.rejected:
        progress.print(f"Some readings were rejected; see why with: localwatt rejected {out}")
    if as_json:
        print_json(asdict(summary))
        return
    table = Table.grid(padding=(0, 2))
    table.add_column()
    table.add_column(overflow="fold")
    table.add_row("Periods", f"{summary.periods:,}, of which {summary.cleared:,} with trade")
    table.add_row("Traded locally", f"{summary.volume_kwh:,.2f} kWh")
    table.add_row("Homes' gain", f"{summary.total_gain:,.2f} cents")
    table.add_row("Centre's profit", f"{summary.profit:,.2f} cents")
    table.add_row("Rejected", f"{summary.rejected:,}")
    table.add_row("Digest", summary.balances_digest)
    table.add_row("Ledger", str(database))
    results.print(table)
