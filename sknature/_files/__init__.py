"""What checkpoints and stored studies share: the file, and the digests in its header."""

from .digest import digest, is_plain, name_of
from .experiment import agrees_when_repeated, is_same_value
from .first_digest import first_digest
from .journal import Journal, as_json_number
from .locked_file import FileInUse

__all__ = [
    "FileInUse",
    "Journal",
    "agrees_when_repeated",
    "as_json_number",
    "digest",
    "first_digest",
    "is_plain",
    "is_same_value",
    "name_of",
]
