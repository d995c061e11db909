"""What there is to say about a fitted model, and the page that says it."""
