"""What is measured on a string or a beam."""
