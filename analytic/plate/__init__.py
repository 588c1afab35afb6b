"""The exact solution on a plate."""
