"""Image files. Each codec turns bytes into pages and back, and `files` chooses the codec."""
