"""LightGBM takes each parameter under several names. The installed release says which."""

from collections.abc import Iterable


def main_names(names: Iterable[str]) -> dict[str, str]:
    """Return the name under which LightGBM documents each of these parameters."""
    from lightgbm.basic import _ConfigAliases  # it has no public list

    _ConfigAliases.get_sorted("")  # loads the table
    table = _ConfigAliases.aliases or {}
    main = {alias: name for name, aliases in table.items() for alias in aliases}
    return {name: main.get(name, name) for name in names}
