"""Reading from servers that stall, refuse and hang up.

A download has no time limit. Silence (60 s over HTTP; over FTP the option `timeout`, 30 s), a
dropped connection, a busy HTTP status and FTP 4xx are tried again, as `backoff` schedules. Only
HTTP 404 and 410, and FTP 550, mean that a file does not exist. A download resumes if the server
serves ranges and vouches for the file by a strong ETag, a Last-Modified or FTP's MDTM.

Parquet and zip need random access. From a web or FTP server they are copied to a temporary file,
unless a web server serves ranges of a file of 128 MiB or more. With threads each is downloaded
once, and on a cluster twice: to choose its columns, and to read it.
"""
