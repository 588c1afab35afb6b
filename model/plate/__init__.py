"""The plate, as a case and as a Riccati equation."""
