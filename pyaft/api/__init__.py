"""R's functions. They translate arguments, and hold no mathematics."""
