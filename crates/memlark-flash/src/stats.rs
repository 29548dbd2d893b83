//! Statistics of the files and their pages.

/// The figures at one moment. Bytes are those of whole entries.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stats {
    /// The length of all pages.
    pub limit_bytes: u64,
    /// Pages that hold nothing.
    pub pages_free: u64,
    /// Pages that are not free.
    pub pages_used: u64,
    /// Values that an item still points to.
    pub live_values: u64,
    /// Their bytes.
    pub live_bytes: u64,
    /// The bytes of dead values, in pages that have not been freed yet.
    pub dead_bytes: u64,
    /// Bytes that wait in memory to be written.
    pub backlog_bytes: u64,
    /// Pages opened.
    pub pages_opened: u64,
    /// Pages freed because they were the oldest.
    pub pages_evicted: u64,
    /// Pages freed because they were dead, or mostly so.
    pub pages_reclaimed: u64,
    /// Values appended, including those from a page that was being emptied.
    pub values_written: u64,
    /// Their bytes.
    pub bytes_written: u64,
    /// Values read for a caller.
    pub values_read: u64,
    /// Their bytes.
    pub bytes_read: u64,
    /// Writes and syncs that failed.
    pub write_errors: u64,
    /// Writing fails, so that no value is taken, or reading does.
    pub is_failing: bool,
}

/// The figures of one page.
#[derive(Clone, Copy, Debug)]
pub struct PageStats {
    /// Higher for a page that was opened later, and 0 for one that is free.
    pub number: u64,
    /// The bytes of the page's live entries.
    pub live_bytes: u64,
}
