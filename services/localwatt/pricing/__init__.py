"""Snapshots in; checked clearings out."""
