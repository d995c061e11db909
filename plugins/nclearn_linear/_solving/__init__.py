"""From rows and a recipe to a problem, and its exact Newton steps."""
