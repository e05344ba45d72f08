"""The one table reader, and writing results safely."""
