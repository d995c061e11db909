"""From rows and options to a problem, and its exact Newton steps."""
