"""Maps and charts, one module for each subject, drawn with `kit`. They compute no result."""
