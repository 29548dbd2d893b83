//! memcached's wire protocols, without I/O.

#![forbid(unsafe_code)]
