"""The records of what goes into a fit: simulated studies and ahaz's controls."""

from pyaft.api.controls import PenaltyControl, TuneControl
from pyaft.results.state import record
from pyaft.simulate import Simulation

record("Simulation", Simulation, "X time status beta failure")
record("PenaltyControl", PenaltyControl, "type alpha ada_wgt a nsteps init_sol c groups group_weights")
record("TuneControl", TuneControl, "type nfolds reps foldid trace factor")
