"""Threads, forks and Ctrl-C."""
