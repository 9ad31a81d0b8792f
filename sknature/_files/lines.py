"""The lines of a journal and their checksums, also after an editor has reformatted the JSON."""

import json
import re
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

_CHECKED_LINE = re.compile(r'(\{.*), "crc": "([0-9a-f]{8})"\}')
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n|$)")
_FIRST_KEYS = ("format", "version", "record")
_WHOLE_FLOAT = re.compile(r"\d\.0\b")  # some editors write 1.0 as 1, which breaks the checksum


def as_line(content: dict[str, Any]) -> str:
    """Return the JSON of a record, ending in its checksum."""
    body = json.dumps(content, allow_nan=False)[:-1]
    return f'{body}, "crc": "{zlib.crc32(body.encode()):08x}"}}'


def is_whole(line: str) -> bool:
    """Whether a line is exactly as it was written."""
    match = _CHECKED_LINE.fullmatch(line)
    return bool(match and zlib.crc32(match[1].encode()) == int(match[2], 16))


class Restored(NamedTuple):
    """A file's text as we write it, and the lines whose checksum could not be confirmed."""

    text: str
    unconfirmed: list[int]


def restore(text: str, key_order: Sequence[str]) -> Restored:
    """Undo another spacing, or another order of the keys. What is damaged is left as it is."""
    parts, unconfirmed, position, number = [], [], 0, 1
    while position < len(text):
        line = part = _LINE.match(text, position)[0]  # type: ignore[index]
        if line.lstrip().startswith("{") and not is_whole(line.strip()):
            found = _decode(text, position + line.index("{"))
            if found is not None:
                content, end = found
                rest = _LINE.match(text, end)[0]  # type: ignore[index]
                written = _as_written(content, text[position:end].strip(), key_order)
                if written is not None and not rest.strip():
                    line = text[position:end] + rest
                    part = written + "\n" * max(1, line.count("\n"))  # keeps the line numbers
                    if json.loads(written)["crc"] != content["crc"]:
                        unconfirmed.append(number)
        parts.append(part)
        position, number = position + len(line), number + max(1, line.count("\n"))
    return Restored("".join(parts), unconfirmed)


def _decode(text: str, start: int) -> tuple[dict[str, Any], int] | None:
    try:
        content, end = json.JSONDecoder().raw_decode(text, start)
        json.dumps(content, allow_nan=False)
    except (ValueError, RecursionError):
        return None
    return (content, end) if isinstance(content.get("crc"), str) else None


def _as_written(content: dict[str, Any], source: str, key_order: Sequence[str]) -> str | None:
    """Return the line for a record that was found as `source`, or None if it is damaged."""
    fields = {key: value for key, value in content.items() if key != "crc"}
    lines = [as_line(_ordered(fields, keys)) for keys in (_FIRST_KEYS, (*_FIRST_KEYS, *key_order))]
    for line in (as_line(fields), *lines):
        if line.endswith(f'"{content["crc"]}"}}'):
            return line
    keys = list(content)
    has_our_order = keys[0] in _FIRST_KEYS and keys[-1] == "crc"
    has_our_numbers = source == json.dumps(content) or _WHOLE_FLOAT.search(source)
    is_our_line = _CHECKED_LINE.fullmatch(source) and source.startswith(f'{{"{keys[0]}": ')
    return None if has_our_order and (has_our_numbers or is_our_line) else lines[-1]


def _ordered(value: Any, keys: Sequence[str]) -> Any:
    if isinstance(value, list):
        return [_ordered(item, keys) for item in value]
    if not isinstance(value, dict):
        return value
    names = sorted(value, key=lambda name: keys.index(name) if name in keys else len(keys))
    return {name: _ordered(value[name], keys) for name in names}
