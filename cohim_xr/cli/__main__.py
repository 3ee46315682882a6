"""`python -m cohim_xr.cli`."""

from cohim_xr.cli import main

if __name__ == "__main__":
    main(prog_name="cohim-xr")
