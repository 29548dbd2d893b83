//! The way in for the targets in `fuzz/`. No other build has it.

use std::path::Path;
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use memlark_store::{Store, Time};

use crate::auth::Users;
use crate::error::Error;
use crate::persist::{Journal, Saved};
use crate::server::{Config, Parts};
use crate::session::{Controls, Handler, Next, Output, Session, TurnLimits};
use crate::shutdown::Shutdown;
use crate::spill::Spill;

/// A server with no sockets and no threads, whose clock stands still.
pub struct Cache {
    parts: Parts,
    saved: Option<Saved>,
    journal: Option<Arc<Journal>>,
    controls: Controls,
}

impl Cache {
    /// Loads whatever files the options name.
    pub fn open(config: &Config) -> Result<Self, Error> {
        let mut stopped = config.clone();
        (stopped.settings.test_mode, stopped.settings.clock_stopped) = (true, true);
        let mut parts = Parts::new(stopped);
        // Test mode gives it a movable clock, but would take requests off their usual path.
        parts.test_mode.take_if(|_| !config.settings.test_mode);

        let shutdown = Arc::<Shutdown>::default();
        if !parts.settings.flash.files.is_empty() {
            let _ = parts.spill.set(Spill::open(&parts.settings, &parts.cache)?);
        }
        let saved = Saved::load(
            parts.settings.persist.as_ref(),
            &parts.cache,
            parts.spill.get(),
            &shutdown,
        )?;
        if let Some(saved) = &saved {
            saved.begin(&parts.cache, &shutdown)?;
        }
        let journal = saved.as_ref().and_then(Saved::journal);
        let controls = parts.controls(&parts.reporter(journal.clone(), false), &shutdown);
        Ok(Self {
            parts,
            saved,
            journal,
            controls,
        })
    }

    /// Stops cleanly. Dropping it is a crash.
    pub fn close(self) -> Result<(), Error> {
        self.saved.map_or(Ok(()), |it| it.finish(&self.parts.cache))
    }

    /// The value at a place, if it passes its check.
    #[cfg(feature = "flash")]
    pub fn read_flash(&self, key: &[u8], place: memlark_store::Place) -> Option<Vec<u8>> {
        use memlark_flash::{Address, Wait};

        let flash = &self.parts.spill.get()?.flash;
        let loaded = flash.read(Address(place.address), key, place.value_len(), Wait::Yes);
        Some(loaded.ok()?.value().to_vec())
    }

    pub fn store(&self) -> &Store {
        &self.parts.cache.store
    }

    pub fn now(&self) -> Time {
        self.parts.cache.clock.now()
    }

    /// Moves the clock on, and does the housekeeper's work.
    pub fn advance_to(&self, time: Time) {
        let clock = &self.parts.cache.clock;
        clock.advance(Duration::from_secs(time).saturating_sub(clock.precisely()));
        while self.store().tidy(self.now()) {}
    }

    /// A connection whose turns end once they have this much to send.
    pub fn connect(&self, output_high_water: usize) -> Connection<'_> {
        let handler = self
            .parts
            .handler(0, self.journal.as_deref(), &self.controls);
        Connection {
            session: Some(handler.session(self.parts.settings.protocol)),
            handler,
            limits: TurnLimits {
                output_high_water,
                longest_write: usize::MAX,
            },
            unused: Vec::new(),
            replies: Vec::new(),
        }
    }
}

pub struct Connection<'a> {
    handler: Handler<'a>,
    /// `None` once it has closed.
    session: Option<Session>,
    limits: TurnLimits,
    unused: Vec<u8>,
    pub replies: Vec<u8>,
}

impl Connection<'_> {
    /// Serves these bytes as a worker would, until the session wants more.
    pub fn receive(&mut self, bytes: &[u8]) {
        self.unused.extend_from_slice(bytes);
        while let Some(session) = &mut self.session {
            let (mut input, mut output) = (&self.unused[..], Output::default());
            session.first_key(input);
            let waker = || Waker::noop().clone();
            let mut context = self.handler.context(0, &mut output, self.limits, &waker);
            let next = session.serve(&mut input, &mut context);
            let is_delayed = context.wake_at.is_some();
            self.unused.drain(..self.unused.len() - input.len());
            output
                .chunks()
                .for_each(|chunk| self.replies.extend_from_slice(chunk));
            match next {
                Next::Read => return,
                // A fuzzer has no time to sit out an injected delay.
                Next::Wait(_) if is_delayed => self.session = None,
                Next::Continue | Next::Wait(_) => {}
                Next::Close(_) => self.session = None,
            }
        }
    }
}

/// The arguments that a `--config` file stands for.
#[cfg(feature = "cli")]
pub fn flags_in(contents: &[u8]) -> Result<Vec<String>, Error> {
    crate::config::args::file::parse(contents)
}

/// Tells whether a name and a password are those of a user in the file.
pub fn users_in(file: &Path) -> Result<impl Fn(&[u8], &[u8]) -> bool + use<>, Error> {
    let users = Users::load(vec![file.to_owned()])?;
    Ok(move |name: &[u8], password: &[u8]| users.accept(name, password))
}
