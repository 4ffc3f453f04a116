"""`validate`: an experiment on her own image, and what it says."""
