"""Clearings in; ledger entries and settlement events out."""
