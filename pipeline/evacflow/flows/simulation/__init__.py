"""People who follow a fixed rule and not an optimum, moved step by step."""
