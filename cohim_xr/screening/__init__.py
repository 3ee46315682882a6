"""One study against a library, or any Dataset of studies. `screen.py` leads."""
