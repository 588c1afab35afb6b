"""What is measured on a plate, at which order, and how it is drawn."""
