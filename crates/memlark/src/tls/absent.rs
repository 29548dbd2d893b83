//! In a build without TLS, no certificates can be loaded.

use std::time::Duration;

use crate::config::TlsOptions;
use crate::error::Error;

pub(crate) enum Certificates {}

impl Certificates {
    pub(crate) fn load(_: TlsOptions) -> Result<Self, Error> {
        Err(Error::new("-Z needs a build with the tls feature"))
    }

    pub(crate) fn reload(&self) -> Result<(), Error> {
        match *self {}
    }

    pub(crate) fn age(&self) -> Duration {
        match *self {}
    }
}
