"""What concerns the Python process itself: its memory, its output streams and its imports."""
