"""Reading a ledger back: the audit, the report, statements, exports and the comparison."""
