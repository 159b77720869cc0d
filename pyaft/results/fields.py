"""R's lists."""

from typing import Any


class Fields(dict[str, Any]):
    """R's list: a dict whose entries are also attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]
