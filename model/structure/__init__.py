"""Bodies that vibrate: a string and a beam."""
