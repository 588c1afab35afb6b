"""What is measured on a rod, at which order, and how it is drawn."""
