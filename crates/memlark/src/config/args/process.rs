//! The flags that concern the process rather than the server.

use std::path::PathBuf;

/// The flags that concern the process. A [`Server`](crate::Server) ignores them: acting on them is
/// up to the program that starts it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ProcessOptions {
    /// `--check`: check that a server could start, without starting one.
    pub check: bool,
    /// `-d`: run in the background.
    pub daemon: bool,
    /// `-P`: where to write the process id.
    pub pid_file: Option<PathBuf>,
    /// `-u`: whom to run as, if started as root.
    pub user: Option<String>,
    /// `-k`: keep memory from being swapped out.
    pub lock_memory: bool,
    /// `-r`: allow core dumps.
    pub core_dumps: bool,
    /// `-v`: keep standard error open in the background.
    pub verbose: bool,
    /// `--print-address`: print the first address once the server is listening.
    pub print_address: bool,
    /// `--exit-with-parent`: stop when the parent process has gone.
    pub exit_with_parent: bool,
    /// `-t`: the number of worker threads.
    pub threads: usize,
    /// How many file descriptors the server may need.
    pub open_files: u64,
    /// What the operator should be told about the flags.
    pub notices: Vec<String>,
    /// Where the flags leave the cache less protected than they seem to.
    pub warnings: Vec<String>,
}
