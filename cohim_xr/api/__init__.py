"""Functions from Dataset to Dataset."""
