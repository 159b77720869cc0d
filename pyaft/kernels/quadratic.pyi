from pyaft.kernels.polling import Poller

class Quadratic:
    def __init__(self, poller: Poller) -> None: ...
