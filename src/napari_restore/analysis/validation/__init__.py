"""`validate`: an experiment on the user's own image, and its findings."""
