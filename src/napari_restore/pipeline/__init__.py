"""From what the user has to what the methods need, and back."""
