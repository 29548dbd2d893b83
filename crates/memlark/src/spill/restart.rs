//! The tier's part in saving the cache at a stop, and in loading it at a start.

use std::sync::atomic::Ordering::Relaxed;
use std::{io, thread};

use memlark_flash::Flash;
use memlark_store::MAX_KEY_LEN;

use super::Spill;
use crate::cache::Cache;
use crate::error::{Context, Error};

/// Ends the threads of a load, even if the load panics.
struct StopOnDrop<'a>(&'a Flash);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}

impl Spill {
    /// See [`Flash::save`].
    pub(crate) fn save(&self) -> io::Result<Vec<u8>> {
        self.flash.save()
    }

    /// See [`Flash::resume`]. The error says why the values cannot be kept.
    pub(crate) fn resume(&self, saved: &[u8]) -> Result<(), String> {
        self.flash.resume(saved).map_err(|it| it.to_string())?;
        let (kept, chosen) = (self.flash.page_len(), self.flash.chosen_page_len());
        let is_too_short = kept < chosen && !self.flash.fits(MAX_KEY_LEN, self.max_value_len);
        if is_too_short || (kept != chosen && self.asked_page_len == Some(chosen as u64)) {
            tracing::warn!(
                "the pages on flash keep their size of {} KiB until a start finds no values there, \
                 and longer values stay in memory",
                kept >> 10
            );
        }
        Ok(())
    }

    /// Whether values have to be copied, because the files' sizes have changed.
    pub(crate) fn must_copy(&self) -> bool {
        self.flash.has_strays()
    }

    /// See [`Flash::take_over`].
    pub(crate) fn take_over(&self) -> Result<(), Error> {
        self.flash.take_over().context("-o ext_path")
    }

    /// Copies the values that have to be, and then takes new ones for as long as `load` runs. Every
    /// item whose value is on flash must be in the store by now, or its value would count as dead.
    pub(crate) fn run_during<T>(
        &self,
        cache: &Cache,
        load: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.flash.start().context("-o ext_path")?;
        let loaded = thread::scope(|scope| {
            let _stop = StopOnDrop(&self.flash);
            let named = |name: &str| thread::Builder::new().name(format!("memlark-{name}"));
            let (write, reclaim) = (|| self.write(), || self.reclaim(cache));
            (named("write").spawn_scoped(scope, write))
                .and_then(|_| named("reclaim").spawn_scoped(scope, reclaim))
                .context("cannot start a thread")?;
            if self.must_copy() {
                tracing::info!("copying values on flash to suit the new sizes of the files");
                if !self.flash.wait_for_strays().context("-o ext_path")? {
                    self.note_lost_values();
                }
            }
            load()
        })?;
        if let count @ 1.. = self.outcomes.evicted.load(Relaxed) {
            tracing::warn!("{count} saved items do not fit within -o ext_path, and are left out");
        }
        Ok(loaded)
    }

    /// How a load that runs [during](Spill::run_during) the tier's work keeps within `-m`.
    pub(crate) fn wait_while_busy(&self) {
        self.flash.wait_while_busy();
    }
}
