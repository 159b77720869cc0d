from pyaft.kernels.pacing import Pacer

class Quadratic:
    def __init__(self, pacer: Pacer) -> None: ...
