"""Image files: each codec turns a file into pages and back; `files` chooses among them."""
