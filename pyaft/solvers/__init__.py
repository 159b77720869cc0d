"""Solvers: each minimizes a model's loss plus a penalty, at one λ, on the working set."""
