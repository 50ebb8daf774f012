"""What earlier releases named, as front ends. Nothing else in the library imports this."""
