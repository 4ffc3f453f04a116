"""Choosing between candidates without the true image: crops, scores, searches, planted objects."""
