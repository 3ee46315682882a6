"""Reading summary statistics as people have them into a store, in bounded memory."""

from cohim_xr.reading.accounting import describe
from cohim_xr.reading.options import fingerprint
from cohim_xr.reading.pipeline import ingest
from cohim_xr.reading.study import Study

__all__ = ["Study", "describe", "fingerprint", "ingest"]
