"""The rod: its material and its devices, as a case and as a Riccati equation."""
