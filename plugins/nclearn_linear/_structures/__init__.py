"""What the penalty is put on: each coefficient, or groups of them."""
