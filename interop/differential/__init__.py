"""Sends the same random requests to memcached and to Memlark, and compares the replies.

`runner.compare` drives one run. A `Dialect` (`text`, `meta` or `binary`) writes the requests and
reads the replies, drawing on a `Workload` for keys and values and on `Tokens` for CAS numbers.
"""
