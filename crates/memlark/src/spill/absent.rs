//! In a build without flash, no file can be opened.

use std::io;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::task::Waker;

use super::Job;
use crate::cache::Cache;
use crate::config::{FlashOptions, Settings};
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

    pub(crate) fn resume(&self, _: &[u8]) -> Result<(), String> {
        match *self {}
    }

    pub(crate) fn must_copy(&self) -> bool {
        match *self {}
    }

    pub(crate) fn take_over(&self) -> Result<(), Error> {
        match *self {}
    }

    pub(crate) fn run_during<T>(
        &self,
        _: &Cache,
        _: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        match *self {}
    }

    pub(crate) fn wait_while_busy(&self) {
        match *self {}
    }

    pub(crate) fn wake_when_caught_up(&self, _: RawFd, _: Waker) {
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

    pub(crate) fn options(&self) -> FlashOptions {
        match *self {}
    }
}
