"""What follows from a fit or a posterior."""
