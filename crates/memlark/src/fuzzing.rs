//! The way in for the targets in `fuzz/`. No other build has it.

use std::path::Path;
use std::task::Waker;
use std::time::Duration;

use memlark_store::{Store, Time};

use crate::auth::Users;
use crate::persist::Saved;
use crate::session::{Next, Output, Session, Turn};
use crate::state::State;
use crate::stats::Sampler;
use crate::{Config, Error};

/// A server with no sockets and no threads, whose clock stands still.
pub struct Cache {
    state: State,
    saved: Option<Saved>,
}

impl Cache {
    /// Loads whatever files the options name.
    pub fn open(config: &Config) -> Result<Self, Error> {
        let mut state = State::new(Config {
            test_mode: true,
            clock_stopped: true,
            ..config.clone()
        });
        // Test mode gives it a movable clock, but would take requests off their usual path.
        state.harness = state.harness.take().filter(|_| config.test_mode);
        let saved = Saved::load(&state)?;
        saved.as_ref().map(|it| it.begin(&state)).transpose()?;
        Ok(Self { state, saved })
    }

    /// Stops cleanly. Dropping it is a crash.
    pub fn close(self) -> Result<(), Error> {
        self.saved.map_or(Ok(()), |it| it.finish(&self.state))
    }

    pub fn store(&self) -> &Store {
        &self.state.store
    }

    pub fn now(&self) -> Time {
        self.state.clock.now()
    }

    /// Moves the clock on, and does the housekeeper's work.
    pub fn advance_to(&self, time: Time) {
        let clock = &self.state.clock;
        clock.advance(Duration::from_secs(time).saturating_sub(clock.precisely()));
        while self.store().tidy(self.now()) {}
    }

    /// A connection whose turns end once they have this much to send.
    pub fn connect(&self, output_high_water: usize) -> Connection<'_> {
        Connection {
            state: &self.state,
            session: Some(Session::new(self.state.config.protocol, &self.state)),
            sampler: Sampler::new(0),
            output_high_water,
            unused: Vec::new(),
            replies: Vec::new(),
        }
    }
}

pub struct Connection<'a> {
    state: &'a State,
    /// `None` once it has closed.
    session: Option<Session>,
    sampler: Sampler,
    output_high_water: usize,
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
            let mut turn = Turn {
                state: self.state,
                counters: self.state.counters.of_worker(0),
                sampler: &self.sampler,
                output: &mut output,
                output_high_water: self.output_high_water,
                may_write: true,
                now: 0,
                id: 0,
                waker: Some(&|| Waker::noop().clone()),
                flushed: 0,
                hidden: None,
            };
            let next = session.serve(&mut input, &mut turn);
            self.unused.drain(..self.unused.len() - input.len());
            output
                .chunks()
                .for_each(|chunk| self.replies.extend_from_slice(chunk));
            match next {
                Next::Read => return,
                Next::Continue => {}
                // A fuzzer has no time to sit out an injected delay.
                Next::Sleep(_) | Next::Close(_) => self.session = None,
            }
        }
    }
}

/// The arguments that a `--config` file stands for.
#[cfg(feature = "cli")]
pub fn flags_in(contents: &[u8]) -> Result<Vec<String>, Error> {
    crate::config::file::parse(contents)
}

/// Tells whether a name and a password are those of a user in the file.
pub fn users_in(file: &Path) -> Result<impl Fn(&[u8], &[u8]) -> bool + use<>, Error> {
    let users = Users::load(vec![file.to_owned()])?;
    Ok(move |name: &[u8], password: &[u8]| users.accept(name, password))
}
