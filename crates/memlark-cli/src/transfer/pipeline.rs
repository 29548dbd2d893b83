//! Batches from a reading thread to a sink, with a progress bar.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;
use std::{mem, thread};

use anyhow::{Result, anyhow};
use indicatif::{ProgressBar, ProgressStyle};

use super::Item;
use super::tally::{Failure, Tally};
use crate::interrupt;

/// A target is sent a whole batch before its replies are read, so those must fit in its socket.
const BATCH_ITEMS: usize = 1024;
const BATCH_BYTES: usize = 1 << 20;
const QUEUED_BATCHES: usize = 2;
/// How soon Ctrl-C is noticed while the reader waits.
const TICK: Duration = Duration::from_millis(100);

pub(super) enum Found {
    Item(Item),
    Expired,
    Failed(Failure),
    /// How many of the transfer's reads a source has counted as hits.
    CountedAsHits(u64),
}

pub(super) trait Sink {
    fn write(&mut self, items: &[Item], tally: &mut Tally) -> Result<()>;

    /// Called only when every item has been read and written.
    fn finish(self) -> Result<()>;
}

/// The reader's end of the pipeline.
pub(super) struct Feed {
    batch: Vec<Found>,
    batch_bytes: usize,
    sender: SyncSender<Vec<Found>>,
    progress: ProgressBar,
}

impl Feed {
    /// The progress bar, whose end is `total` of whatever the reader counts.
    pub(super) fn progress(&self, total: Option<u64>) -> ProgressBar {
        if let Some(total) = total {
            self.progress.set_length(total);
            (self.progress).set_style(style("{msg} {wide_bar} {percent}%, {eta} left"));
        }
        self.progress.clone()
    }

    pub(super) fn push(&mut self, found: Found) -> Result<()> {
        if let Found::Item(item) = &found {
            self.batch_bytes += item.value.len();
        }
        self.batch.push(found);
        match self.batch.len() >= BATCH_ITEMS || self.batch_bytes >= BATCH_BYTES {
            true => self.send(),
            false => Ok(()),
        }
    }

    fn send(&mut self) -> Result<()> {
        self.batch_bytes = 0;
        let batch = mem::replace(&mut self.batch, Vec::with_capacity(BATCH_ITEMS));
        (self.sender.send(batch)).map_err(|_| anyhow!("the writer has stopped"))
    }
}

/// What was read before an error is still written.
pub(super) fn run(
    verb: &'static str,
    read: impl FnOnce(&mut Feed) -> Result<()> + Send + 'static,
    mut sink: impl Sink,
    if_nothing_is_found: Option<String>,
) -> (Tally, Result<()>) {
    // It draws on standard error, and only if that is a terminal.
    let progress = ProgressBar::no_length().with_style(style("{msg} {spinner}"));
    let (sender, receiver) = mpsc::sync_channel(QUEUED_BATCHES);
    let mut feed = Feed {
        batch: Vec::new(),
        batch_bytes: 0,
        sender,
        progress: progress.clone(),
    };
    let mut tally = Tally::new(verb);
    let transfer = || {
        // Not a scoped thread: when the sink fails, the reader may be stuck on standard input.
        let reader = thread::Builder::new().spawn(move || read(&mut feed).and(feed.send()))?;
        drain(receiver, &mut sink, &mut tally, &progress)?;
        reader
            .join()
            .map_err(|_| anyhow!("the reader panicked"))??;
        match if_nothing_is_found {
            Some(error) if tally.is_empty() => Err(anyhow!(error)),
            _ => sink.finish(),
        }
    };
    let result = transfer();
    progress.finish_and_clear();
    (tally, result)
}

fn drain(
    receiver: Receiver<Vec<Found>>,
    sink: &mut impl Sink,
    tally: &mut Tally,
    progress: &ProgressBar,
) -> Result<()> {
    let mut items = Vec::new();
    loop {
        progress.set_message(tally.to_string());
        let received = receiver.recv_timeout(TICK);
        interrupt::check()?;
        let batch = match received {
            Ok(batch) => batch,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
        for found in batch {
            match found {
                Found::Item(item) => items.push(item),
                Found::Expired => tally.expired += 1,
                Found::Failed(failure) => tally.fail(failure),
                Found::CountedAsHits(hits) => tally.counted_as_hits += hits,
            }
        }
        sink.write(&items, tally)?;
        items.clear();
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are constants")
}
