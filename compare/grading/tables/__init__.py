"""Another solver's results, read from a file, a stream or memory. See docs/tables.md.

`sources` turns each form into a `Sheet` of raw cells, and `reading` turns that into a `Table`.
"""

from .columns import Column, Quantity, Samples, Table
from .names import parse_quantity
from .reading import read_table
from .sources import TableLike

__all__ = ["Column", "Quantity", "Samples", "Table", "TableLike", "parse_quantity", "read_table"]
