//! Dump files as the two ends of a transfer.

mod format;
mod memcached_tool;
mod replacement;

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::pipeline::Found;
use super::{Feed, Item, Sink, Tally};
use crate::key::Key;
use crate::{output, time};
use replacement::Destination;
pub(super) use replacement::Unsynced;

const BUFFER: usize = 256 << 10;

pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub(super) struct DumpFile {
    /// `None` for standard output.
    name: Option<String>,
    if_it_fails: String,
    writer: format::Writer<BufWriter<Destination>>,
}

impl DumpFile {
    pub(super) fn create(path: &Path) -> Result<Self> {
        let name = (!is_standard_stream(path)).then(|| path.display().to_string());
        let destination = match &name {
            Some(name) => Destination::at(path).context(name.clone())?,
            None => Destination::standard_output()?,
        };
        ensure!(
            !destination.is_terminal(),
            "a dump is binary; send it to a file or a pipe"
        );
        let if_it_fails = match &name {
            Some(name) if destination.is_replacement() && path.exists() => {
                format!("{name} is as it was")
            }
            Some(name) if destination.is_replacement() => format!("{name} was not written"),
            _ => "the dump is incomplete".into(),
        };
        let buffered = BufWriter::with_capacity(BUFFER, destination);
        let writer = format::Writer::new(buffered, time::now())?;
        Ok(Self {
            name,
            if_it_fails,
            writer,
        })
    }

    pub(super) fn what_a_failure_leaves(&self) -> String {
        self.if_it_fails.clone()
    }
}

fn write_error(name: Option<&str>, error: io::Error) -> anyhow::Error {
    match name {
        Some(name) => anyhow::Error::new(error).context(name.to_owned()),
        None => output::stdout_error(error),
    }
}

impl Sink for DumpFile {
    fn write(&mut self, items: &[Item], tally: &mut Tally) -> Result<()> {
        let written = items.iter().try_for_each(|item| self.writer.write(item));
        written.map_err(|error| write_error(self.name.as_deref(), error))?;
        tally.copied += items.len() as u64;
        Ok(())
    }

    fn finish(self) -> Result<()> {
        let finish = || Ok(self.writer.finish()?.into_inner()?);
        let destination = finish().map_err(|error| write_error(self.name.as_deref(), error))?;
        destination.commit().context(self.name.unwrap_or_default())
    }
}

/// A dump in either format.
pub(super) struct SavedItems {
    name: String,
    input: Box<dyn Read + Send>,
    len: Option<u64>,
}

impl SavedItems {
    pub(super) fn open(path: &Path) -> Result<Self> {
        if is_standard_stream(path) {
            ensure!(!io::stdin().is_terminal(), "standard input is a terminal");
            return Ok(Self {
                name: "standard input".into(),
                input: Box::new(io::stdin()),
                len: None,
            });
        }
        let name = path.display().to_string();
        let file = File::open(path).context(name.clone())?;
        let metadata = file.metadata().context(name.clone())?;
        ensure!(!metadata.is_dir(), "{name}: it is a folder, not a file");
        Ok(Self {
            name,
            input: Box::new(file),
            len: metadata.is_file().then_some(metadata.len()),
        })
    }

    pub(super) fn read(self, prefix: Option<Key>, feed: &mut Feed) -> Result<()> {
        let input = feed.progress(self.len).wrap_read(self.input);
        let input = BufReader::with_capacity(BUFFER, input);
        let prefix = prefix.as_ref().map_or(&[][..], Key::bytes);
        let accept = |item: Item| match item.key.bytes().starts_with(prefix) {
            true => feed.push(Found::Item(item)),
            false => Ok(()),
        };
        read_items(input, accept).context(self.name)
    }
}

/// Gives `accept` each sound item, up to the first fault.
fn read_items(mut input: impl BufRead, accept: impl FnMut(Item) -> Result<()>) -> Result<()> {
    match input.fill_buf()?.first().copied() {
        None => bail!("it is empty"),
        Some(byte) if byte == format::MAGIC[0] => {
            let mut reader = format::Reader::new(input)?;
            count_through(|| reader.next(), accept)
        }
        Some(b'a' | b's') => count_through(|| memcached_tool::next(&mut input), accept),
        Some(0x1f | 0x28) => bail!("it looks compressed; unpack it into `load -`"),
        Some(_) => bail!("it is not a dump from memlark-cli or memcached-tool"),
    }
}

fn count_through(
    mut next: impl FnMut() -> Result<Option<Item>>,
    mut accept: impl FnMut(Item) -> Result<()>,
) -> Result<()> {
    let mut count = 0_u64;
    while let Some(item) = next().with_context(|| format!("stopped after {count} whole items"))? {
        accept(item)?;
        count += 1;
    }
    Ok(())
}
