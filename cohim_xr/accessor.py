"""The `.cohim` accessor on xarray Datasets."""
