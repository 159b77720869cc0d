"""R's lists."""

from typing import Any

from pyaft.saving.state import record


class Fields(dict[str, Any]):
    """R's list: a dict whose entries are also attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


record("Fields", Fields, "entries", build=lambda entries: Fields(entries), read=lambda fields, _: dict(fields))
