from collections.abc import Callable

class Pacer:
    def __init__(self, poll: Callable[[], None]) -> None: ...
