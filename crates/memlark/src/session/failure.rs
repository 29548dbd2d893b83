//! The replies to a request that an injected fault has failed.

use memlark_protocol::text::{self, reply};
use memlark_protocol::{MAX_KEY_LEN, StorageMode, binary, meta};

/// The answer to a request that a fault keeps from being executed.
#[derive(Clone, Copy)]
pub(super) enum Failure<'a> {
    /// With the text that the test has given, if any.
    Error(Option<&'a str>),
    NotStored,
}

impl Failure<'_> {
    pub(super) fn write_text(self, request: &text::Request<'_>, out: &mut Vec<u8>) {
        let is_whole_line = |message: &str| {
            let first_word = message.split(' ').next();
            matches!(first_word, Some("ERROR" | "CLIENT_ERROR" | "SERVER_ERROR"))
        };
        match (self, &request.command) {
            _ if request.noreply => {}
            (Self::Error(None), _) => reply::line(out, "SERVER_ERROR injected fault"),
            (Self::Error(Some(line)), _) if is_whole_line(line) => reply::line(out, line),
            (Self::Error(Some(message)), _) => reply::line(out, &format!("SERVER_ERROR {message}")),
            (Self::NotStored, text::Command::Meta(request)) => {
                let (mut buffer, facts) = ([0; MAX_KEY_LEN], meta::Facts::default());
                let (status, key) = (meta::Status::NotStored, request.key(&mut buffer));
                meta::write_reply(out, status, request, key, Some(&facts));
            }
            (Self::NotStored, _) => reply::line(out, "NOT_STORED"),
        }
    }

    pub(super) fn write_binary(self, request: &binary::Request<'_>, out: &mut Vec<u8>) {
        use binary::{Command, Reply, Status};
        let (status, message) = match (self, request.command) {
            (Self::Error(message), _) => (Status::InternalError, message),
            // The binary protocol has no plain `NOT_STORED` for these commands, and uses these
            // statuses.
            (_, Command::Store(it)) if it.mode == StorageMode::Add => (Status::Exists, None),
            (_, Command::Store(it)) if it.mode == StorageMode::Replace => (Status::NotFound, None),
            (Self::NotStored, _) => (Status::NotStored, None),
        };
        let reply = Reply {
            status,
            ..Reply::default()
        };
        reply.write(out, request, message.unwrap_or(status.message()).as_bytes());
    }
}
