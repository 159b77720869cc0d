"""Choosing λ and α: folds, their scores, and the learner that puts a model, a penalty and a tuning together."""
