"""Readings in; one snapshot for each market, period and revision out."""
