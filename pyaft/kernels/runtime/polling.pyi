from collections.abc import Callable

class Poller:
    def __init__(self, poll: Callable[[], None]) -> None: ...
