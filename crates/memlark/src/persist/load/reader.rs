//! Reading surveyed spans again, on one thread or on all cores.

use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{iter, panic, thread};

use crate::error::{Context, Error};
use crate::persist::frame::{self, Unreadable};
use crate::persist::record::Record;
use crate::persist::survey::{Span, Survey};
use crate::shutdown::Shutdown;

/// Beyond two threads, a load uses one per this much cache, since a thread's buffers take about a
/// megabyte.
const MEMORY_PER_THREAD: usize = 64 << 20;

/// Under `-k` all of a stack is resident.
const STACK_LEN: usize = 256 << 10;

pub(super) struct SpanReader<'a> {
    pub(super) survey: &'a Survey,
    /// If present, a request to shut down cancels the reading.
    pub(super) shutdown: Option<&'a Shutdown>,
    threads: usize,
}

impl<'a> SpanReader<'a> {
    pub(super) fn new(survey: &'a Survey, shutdown: &'a Shutdown, memory_limit: usize) -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        Self {
            survey,
            shutdown: Some(shutdown),
            threads: cores.min((memory_limit / MEMORY_PER_THREAD).max(2)),
        }
    }

    /// A span's changes, each with its number, and with times by the server's clock.
    pub(super) fn read<'b>(
        &self,
        span: &Span,
        buffer: &'b mut Vec<u8>,
    ) -> Result<impl Iterator<Item = (usize, Record<'b>)> + use<'b>, Error> {
        let file = &self.survey.files[span.file];
        let start = span.bytes.start;
        buffer.resize((span.bytes.end - start) as usize, 0);
        let frames = match file.file.read_exact_at(buffer, start) {
            _ if self.shutdown.is_some_and(Shutdown::is_requested) => Err(Unreadable::Stopped),
            Ok(()) => frame::split(buffer).ok_or(Unreadable::Damaged(start)),
            Err(error) => Err(error.into()),
        };
        let mut frames = frames.context(file.path.display())?.into_iter();
        let (lead, mut records) = (self.survey.lead_of(span), &[][..]);
        let changes = iter::from_fn(move || {
            loop {
                while records.is_empty() {
                    records = frames.next()?;
                }
                let record = Record::read(&mut records)?;
                if record.is_change() {
                    return Some(record.corrected(lead));
                }
            }
        });
        Ok(span.changes.clone().zip(changes))
    }

    /// Has all cores call `work` for the spans, which are begun in order. Each thread has a
    /// buffer and a `T` of its own, and those `T`s are returned.
    pub(super) fn share<T: Default + Send>(
        &self,
        spans: &[&Span],
        work: impl Fn(&Span, &mut Vec<u8>, &mut T) -> Result<(), Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let next = AtomicUsize::new(0);
        let run = || {
            let (mut buffer, mut own) = (Vec::new(), T::default());
            while let Some(span) = spans.get(next.fetch_add(1, Relaxed)) {
                work(span, &mut buffer, &mut own)
                    .inspect_err(|_| next.store(spans.len(), Relaxed))?;
            }
            Ok(own)
        };
        thread::scope(|scope| {
            let spawn = |_| {
                let builder = thread::Builder::new().name("memlark-load".into());
                // If a thread cannot be started, the others do its work.
                builder.stack_size(STACK_LEN).spawn_scoped(scope, run).ok()
            };
            let others = 1..self.threads.min(spans.len());
            let others: Vec<_> = others.filter_map(spawn).collect();
            let joined = others.into_iter().map(|thread| thread.join());
            let joined = joined.map(|it| it.unwrap_or_else(|cause| panic::resume_unwind(cause)));
            iter::once(run()).chain(joined).collect()
        })
    }
}
