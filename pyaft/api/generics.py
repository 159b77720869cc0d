"""R's generic functions, which call the methods of the same name."""

from typing import Any


def coef(fit: Any, *args: Any, **options: Any) -> Any:
    """``fit.coef(...)``"""
    return fit.coef(*args, **options)


def predict(fit: Any, *args: Any, **options: Any) -> Any:
    """``fit.predict(...)``"""
    return fit.predict(*args, **options)


def plot(fit: Any, *args: Any, **options: Any) -> Any:
    """``fit.plot(...)``"""
    return fit.plot(*args, **options)


def survfit(fit: Any, *args: Any, **options: Any) -> Any:
    """``fit.survfit(...)``"""
    return fit.survfit(*args, **options)


def summary(fit: Any, *args: Any, **options: Any) -> Any:
    """``fit.summary(...)``"""
    return fit.summary(*args, **options)
