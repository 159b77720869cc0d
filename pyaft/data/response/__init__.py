"""The response: times, events and strata."""
