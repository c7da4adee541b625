"""The outside world: one reader for each subject, over `formats` and `download`."""
