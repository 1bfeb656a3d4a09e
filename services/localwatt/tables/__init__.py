"""The one place where bytes become a table, however they were saved."""

from localwatt.tables.document import Document, open_documents
from localwatt.tables.header import Header, column_key, find_header
from localwatt.tables.numbers import NumberReader
from localwatt.tables.options import TableOptions
from localwatt.tables.sheet import LINE, Sheet
from localwatt.tables.table import Table, read_table
from localwatt.tables.times import TimeReader

__all__ = [
    "LINE",
    "Document",
    "Header",
    "NumberReader",
    "Sheet",
    "Table",
    "TableOptions",
    "TimeReader",
    "column_key",
    "find_header",
    "open_documents",
    "read_table",
]
