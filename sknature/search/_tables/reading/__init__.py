"""The code that reads a table's cells inside a fitted model.

A pickle of the model carries this package's source (see `portable`), so these files may import
only the standard library, NumPy, scikit-learn and each other.
"""

from .amounts import DURATION, FLAG, NumberFormat, parse_number
from .cells import (
    Cells,
    Reading,
    as_text,
    columns_of,
    distinct_cells,
    is_gap,
    list_examples,
    typed_array,
)
from .dates import (
    DECIMAL_MONTHS,
    FIRST_SHORT_YEAR,
    SEASONS,
    DateFormat,
    Times,
    decimal_month,
    may_have_year_first,
    parse_dates,
    respell,
    season_start,
    times_of,
)
from .portable import READER_MODULES, use_installed_classes
from .transformers import (
    CYCLE_COLUMNS,
    CategoryReader,
    ColumnNamer,
    CycleReader,
    DateReader,
    LeftOut,
    MeanTargetEncoder,
    NumberReader,
    PresenceReader,
    Reader,
    TextReader,
    WordNamer,
)
from .words import (
    LARGEST_EXACT_FLOAT,
    WORD,
    CategoryFormat,
    separate_words,
    standard_label,
    written_label,
)
from .zones import zone_name_in

use_installed_classes()

# Every class that a model holds must be listed here, for a pickle to find it.
__all__ = [
    "CYCLE_COLUMNS",
    "DECIMAL_MONTHS",
    "DURATION",
    "FIRST_SHORT_YEAR",
    "FLAG",
    "LARGEST_EXACT_FLOAT",
    "READER_MODULES",
    "SEASONS",
    "WORD",
    "CategoryFormat",
    "CategoryReader",
    "Cells",
    "ColumnNamer",
    "CycleReader",
    "DateFormat",
    "DateReader",
    "LeftOut",
    "MeanTargetEncoder",
    "NumberFormat",
    "NumberReader",
    "PresenceReader",
    "Reader",
    "Reading",
    "TextReader",
    "Times",
    "WordNamer",
    "as_text",
    "columns_of",
    "decimal_month",
    "distinct_cells",
    "is_gap",
    "list_examples",
    "may_have_year_first",
    "parse_dates",
    "parse_number",
    "respell",
    "season_start",
    "separate_words",
    "standard_label",
    "times_of",
    "typed_array",
    "written_label",
    "zone_name_in",
]
