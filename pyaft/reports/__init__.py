"""Tables that print with a caption, and R's lists."""
