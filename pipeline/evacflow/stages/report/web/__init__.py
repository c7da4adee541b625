"""report.html: one file with its libraries, fonts and data inside, which makes no request."""
