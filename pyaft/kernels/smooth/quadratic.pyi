from pyaft.kernels.runtime.polling import Poller

class Quadratic:
    def __init__(self, poller: Poller) -> None: ...
