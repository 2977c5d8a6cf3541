"""Tables of runs as people keep them: read from a file or a DataFrame, and written."""

from ._files import is_path, read_file
from ._table import Table
from ._writing import add_to_file, check_format, write_file
