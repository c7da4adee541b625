"""One module for each service, over one HTTP client and one cache."""
