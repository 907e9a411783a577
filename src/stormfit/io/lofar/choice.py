"""Pick one event of a source that may hold many."""

from collections.abc import Collection
from pathlib import Path

from stormfit.errors import InputError


def chosen_id(path: Path, ids: Collection[str], asked: str | None) -> str:
    if asked is None and len(ids) == 1:
        return next(iter(ids))
    if asked is not None and asked.strip() in ids:
        return asked.strip()
    listed = ", ".join(list(ids)[:20]) + f" and {len(ids) - 20:,} more" * (len(ids) > 20)
    if asked is None:
        raise InputError(
            f"{path} holds {len(ids):,} events ({listed}); pick one with --event ID, or give them all to "
            "'stormfit batch'"
        )
    raise InputError(f"{path} holds no event {asked!r:.40}; give --event one of {listed}")
