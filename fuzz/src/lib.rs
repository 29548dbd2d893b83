//! The checks that several fuzz targets share.

pub mod contents;
pub mod framing;
pub mod saved;

/// The parts of `bytes` between markers.
pub fn split<'a>(bytes: &'a [u8], marker: &str) -> Vec<&'a [u8]> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for at in memchr::memmem::find_iter(bytes, marker) {
        parts.push(&bytes[start..at]);
        start = at + marker.len();
    }
    parts.push(&bytes[start..]);
    parts
}
