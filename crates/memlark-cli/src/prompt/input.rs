//! Lines from a person, with editing and history, or from a script.

use std::io::{self, IsTerminal, StdinLock};
use std::path::PathBuf;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Behavior, CompletionType, Config, Editor};

use super::complete::Completion;
use crate::framing::{self, Ending};
use crate::net::Servers;
use crate::{interrupt, output};

const HISTORY_LINES: usize = 1000;

pub(super) enum Input {
    Terminal(Box<Terminal>),
    Script(Script),
}

pub(super) struct Script {
    stdin: StdinLock<'static>,
    lines_read: usize,
}

pub(super) struct Terminal {
    editor: Editor<Completion, FileHistory>,
    prompt: String,
    history: Option<PathBuf>,
}

impl Input {
    pub(super) fn open(servers: &Servers) -> Result<Self> {
        Ok(match io::stdin().is_terminal() {
            true => Self::Terminal(Box::new(Terminal::open(servers)?)),
            false => Self::Script(Script {
                stdin: io::stdin().lock(),
                lines_read: 0,
            }),
        })
    }

    /// The number of the last line that a script gave.
    pub(super) fn line_number(&self) -> Option<usize> {
        match self {
            Self::Terminal(_) => None,
            Self::Script(script) => Some(script.lines_read),
        }
    }

    /// `None` at the end of the input.
    pub(super) fn command(&mut self) -> Result<Option<Vec<u8>>> {
        match self {
            Self::Terminal(terminal) => terminal.command(),
            Self::Script(script) => script.command().context("standard input"),
        }
    }

    /// The data block of a raw command.
    pub(super) fn block(&mut self, len: u64) -> Result<Vec<u8>> {
        let block = match self {
            Self::Terminal(terminal) => terminal.block(len)?,
            Self::Script(script) => script.block(len)?,
        };
        ensure!(
            block.len() as u64 == len,
            "the data has {} bytes, not {len}; nothing was sent",
            block.len()
        );
        Ok(block)
    }
}

impl Script {
    fn command(&mut self) -> Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        self.lines_read += 1;
        match framing::read_line(&mut self.stdin, &mut line)? {
            Ending::Overrun => bail!("line {} is too long", self.lines_read),
            Ending::Cut if line.is_empty() => return Ok(None),
            _ => {}
        }
        ensure!(
            !line.contains(&0),
            "line {} is UTF-16 or binary; save the script as UTF-8",
            self.lines_read
        );
        // A lone CR would pass for a space, and join several commands into one.
        ensure!(
            !line.trim_ascii().contains(&b'\r'),
            "line {} has a CR within it; end lines with LF or CR LF",
            self.lines_read
        );
        let unmarked = line.strip_prefix("\u{feff}".as_bytes()).map(Vec::from);
        Ok(Some(unmarked.unwrap_or(line)))
    }

    /// `len` bytes, and whatever else is on their last line.
    fn block(&mut self, len: u64) -> Result<Vec<u8>> {
        let (mut block, mut rest) = (framing::read_up_to(&mut self.stdin, len)?, Vec::new());
        framing::read_line(&mut self.stdin, &mut rest)?;
        self.lines_read += block.split(|&byte| byte == b'\n').count();
        block.extend(rest);
        Ok(block)
    }
}

impl Terminal {
    fn open(servers: &Servers) -> Result<Self> {
        interrupt::catch_ctrl_c()?;
        let config = Config::builder()
            .max_history_size(HISTORY_LINES)?
            .history_ignore_space(true)
            // The prompt stays on the terminal when results are redirected.
            .behavior(Behavior::PreferTerm)
            .completion_type(CompletionType::List)
            // So that a pasted command and its data arrive as the lines that they are.
            .bracketed_paste(false);
        let mut editor = Editor::with_config(config.build())?;
        editor.set_helper(Some(Completion::new()));
        let history = history_path();
        if let Some(path) = &history {
            // There is none on the first run, and a lasting fault is reported on saving.
            let _ = editor.load_history(path);
        }
        let prompt = match &servers[..] {
            [only] => format!("{only}> "),
            _ => format!("{} servers> ", servers.len()),
        };
        Ok(Self {
            editor,
            prompt,
            history,
        })
    }

    fn command(&mut self) -> Result<Option<Vec<u8>>> {
        let line = match self.editor.readline(&self.prompt) {
            Ok(line) => line,
            Err(ReadlineError::Eof) => return Ok(None),
            Err(ReadlineError::Interrupted) => String::new(),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                output::complain(r#"that is not UTF-8; write other bytes as "\xHH""#);
                String::new()
            }
            Err(error) => return Err(error.into()),
        };
        if self.editor.add_history_entry(&line)? {
            self.save_history();
        }
        Ok(Some(line.into_bytes()))
    }

    /// Lines up to `len` bytes, joined by line feeds.
    fn block(&mut self, len: u64) -> Result<Vec<u8>> {
        let mut lines = String::new();
        while lines.len() as u64 <= len {
            let prompt = format!("({} bytes) ", len - lines.len() as u64);
            lines += &self.editor.readline(&prompt).context("nothing was sent")?;
            lines.push('\n');
        }
        lines.pop();
        Ok(lines.into_bytes())
    }

    fn save_history(&mut self) {
        let Some(path) = self.history.take() else {
            return;
        };
        let mut save = || {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            self.editor.append_history(&path)
        };
        match save() {
            Ok(()) => self.history = Some(path),
            Err(error) => output::complain(format_args!("history {}: {error}", path.display())),
        }
    }
}

fn history_path() -> Option<PathBuf> {
    if let Some(path) = env::var_os("MEMLARK_HISTORY") {
        return (!path.is_empty()).then(|| path.into());
    }
    let state = env::var_os("XDG_STATE_HOME").filter(|path| !path.is_empty());
    let state = (state.map(PathBuf::from)).or_else(|| Some(env::home_dir()?.join(".local/state")));
    Some(state?.join("memlark/history"))
}
