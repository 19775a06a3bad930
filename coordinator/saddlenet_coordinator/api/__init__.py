"""The functions and classes that Python programs call."""
