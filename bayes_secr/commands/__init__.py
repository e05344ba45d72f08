"""What commands are built from: shared options, and the delivery of results as text, JSON and files."""
