//! The whole terminal, until it is given back as it was.

use std::io::{self, Write};
use std::os::fd::AsFd;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use console::Term;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::termios::{self, LocalFlags, SetArg, SpecialCharacterIndices, Termios};
use nix::unistd;

use crate::interrupt::{self, Tidying};
use crate::output::stdout_error;

/// The alternate screen, without a cursor.
const ENTER: &str = "\x1b[?1049h\x1b[?25l";
const LEAVE: &str = "\x1b[?25h\x1b[?1049l";
const CLEAR_LINE: &str = "\x1b[K";
const CTRL_D: u8 = 4;

pub(super) struct Screen {
    /// The keyboard's settings as they were. `None` if standard input is something else.
    keyboard: Option<Termios>,
    shown: String,
    _tidying: Tidying,
}

impl Screen {
    pub(super) fn enter() -> Result<Self> {
        let taken = interrupt::guard(take_over, |keyboard| {
            let keyboard = keyboard.clone();
            move || give_back(keyboard.as_ref())
        });
        let (keyboard, _tidying) = taken.context("the terminal")?;
        Ok(Self {
            keyboard,
            shown: String::new(),
            _tidying,
        })
    }

    /// Shows the lines that are made for the present width and height, if they have changed.
    pub(super) fn draw(&mut self, lines: impl FnOnce(usize, usize) -> Vec<String>) -> Result<()> {
        let (height, width) = Term::stdout().size();
        let mut lines = lines(width.into(), height.into());
        lines.resize(height.into(), String::new());
        let text: String = ((1..).zip(lines))
            .map(|(row, line)| format!("\x1b[{row}H{CLEAR_LINE}{line}"))
            .collect();
        if text != self.shown {
            write(&text).map_err(stdout_error)?;
            self.shown = text;
        }
        Ok(())
    }

    /// Waits this long for a key.
    pub(super) fn is_told_to_quit(&self, wait: Duration) -> bool {
        if self.keyboard.is_none() {
            thread::sleep(wait);
            return false;
        }
        let (stdin, mut key) = (io::stdin(), [0]);
        let wait = PollTimeout::try_from(wait.as_millis() + 1).unwrap_or(PollTimeout::MAX);
        if poll(&mut [PollFd::new(stdin.as_fd(), PollFlags::POLLIN)], wait) != Ok(1) {
            return false;
        }
        // With nothing to read, the terminal has gone.
        unistd::read(&stdin, &mut key) != Ok(1) || matches!(key, [b'q' | b'Q' | CTRL_D])
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        give_back(self.keyboard.as_ref());
    }
}

fn take_over() -> io::Result<Option<Termios>> {
    let keyboard = termios::tcgetattr(io::stdin()).ok();
    if let Some(mut keys) = keyboard.clone() {
        keys.local_flags -= LocalFlags::ICANON | LocalFlags::ECHO;
        keys.control_chars[SpecialCharacterIndices::VMIN as usize] = 1;
        // Ctrl-Z would leave the shell on this screen.
        keys.control_chars[SpecialCharacterIndices::VSUSP as usize] = termios::_POSIX_VDISABLE;
        termios::tcsetattr(io::stdin(), SetArg::TCSANOW, &keys)?;
    }
    write(ENTER).map(|()| keyboard)
}

/// The terminal may have gone, and then there is nothing to put right.
fn give_back(keyboard: Option<&Termios>) {
    // Past the lock on standard output, which another thread may hold.
    let _ = unistd::write(io::stdout(), LEAVE.as_bytes());
    if let Some(keyboard) = keyboard {
        let _ = termios::tcsetattr(io::stdin(), SetArg::TCSANOW, keyboard);
    }
}

fn write(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush())
}
