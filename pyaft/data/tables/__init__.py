"""Tables of any library, their labels and their factors."""
