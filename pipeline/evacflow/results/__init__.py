"""What the stages hand on, and a solved study as layers and tables."""
