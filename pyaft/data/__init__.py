"""The data layer: responses, frames, formulas and the design-matrix interface."""
