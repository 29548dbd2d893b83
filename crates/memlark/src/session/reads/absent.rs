//! In a build without flash, nothing is read.

pub(super) enum Reads {}

impl Reads {
    pub(super) fn size(&self) -> usize {
        match *self {}
    }
}
