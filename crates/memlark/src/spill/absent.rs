//! In a build without flash, no file can be opened.

use std::io;
use std::sync::Arc;

use super::Job;
use crate::cache::Cache;
use crate::config::Settings;
use crate::error::Error;
use crate::shutdown::Shutdown;

pub(crate) enum Spill {}

impl Spill {
    pub(crate) fn open(_: &Settings, _: &Cache) -> Result<Arc<Self>, Error> {
        Err(Error::new(
            "-o ext_path needs a build with the flash feature",
        ))
    }

    pub(crate) fn start(self: &Arc<Self>, _: &Shutdown) -> Result<Vec<Job>, Error> {
        match **self {}
    }

    pub(crate) fn resume(&self, _: &[u8]) -> bool {
        match *self {}
    }

    pub(crate) fn save(&self) -> io::Result<Vec<u8>> {
        match *self {}
    }

    pub(crate) fn close(&self) {
        match *self {}
    }

    pub(crate) fn figures(&self, _: &Cache) -> Vec<(&'static str, String)> {
        match *self {}
    }

    pub(crate) fn page_figures(&self) -> Vec<(String, String)> {
        match *self {}
    }

    pub(crate) fn settings(&self) -> Vec<(&'static str, String)> {
        match *self {}
    }
}
