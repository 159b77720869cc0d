"""The matrix interface, and each way of storing X behind it."""
