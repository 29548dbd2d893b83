//! Reading the start of a value that is on flash.

use memlark_store::Place;

use crate::spill::Spill;

/// `None` if the disk fails or is too slow, or if the value's page has been freed meanwhile.
///
/// A reader thread waits for the disk, so metrics and health checks are not held up. The read
/// counts in no statistic and brings nothing back to memory.
#[cfg(feature = "flash")]
pub(super) async fn read(spill: &Spill, key: &[u8], place: Place, len: usize) -> Option<Vec<u8>> {
    use std::task::Poll;
    use std::time::Duration;

    /// Shorter than the dashboard's own time-out for a request.
    const PATIENCE: Duration = Duration::from_secs(3);

    let part = Some((0, len.min(place.value_len())));
    let mut read = spill.begin_read(crate::spill::Wanted { key, place, part });
    let result = std::future::poll_fn(|context| {
        let result = read.poll(spill, || context.waker().clone());
        result.map_or(Poll::Pending, Poll::Ready)
    });
    let fetched = tokio::time::timeout(PATIENCE, result).await.ok()?.ok()?;
    Some(fetched.bytes().into())
}

#[cfg(not(feature = "flash"))]
pub(super) async fn read(spill: &Spill, _: &[u8], _: Place, _: usize) -> Option<Vec<u8>> {
    match *spill {}
}
