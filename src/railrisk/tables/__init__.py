"""Any file to a checked table: formats, encodings, numbers and dates, and our own JSON and TOML.

It knows nothing of railroads. Start with `_reader.read_table`, which gives a `Table` whose
errors name the file, row and column.
"""

from railrisk.tables._blocks import in_blocks
from railrisk.tables._dates import as_dates, day_of, read_dates, read_months, today
from railrisk.tables._documents import Checked, Stored, read_toml
from railrisk.tables._formats import MAX_ROWS
from railrisk.tables._reader import CheckedRows, Source, read_table
from railrisk.tables._results import RESULTS_FORMAT_VERSION, Written, written_if_any, written_in
from railrisk.tables._table import PLACEHOLDERS, TOTAL, YES_NO, Table, normalise_name
from railrisk.tables._text import decode, read_bytes
