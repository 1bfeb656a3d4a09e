"""Reading a ledger back: the audit, the report, statements, exports and the comparison."""

from localwatt.reports.page import write_report

__all__ = ["write_report"]
