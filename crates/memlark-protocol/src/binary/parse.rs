//! Reading request packets.

use super::{Command, HEADER_LEN, REQUEST_MAGIC, Request, Status};
use crate::{
    Data, Direction, Frame, Limits, MAX_KEY_LEN, Need, Parsed, StatsRequest, Storage, StorageMode,
    Words,
};

/// A longer body means a corrupt header, since no value can exceed 1 GiB.
const LONGEST_BODY: usize = (1 << 30) + 8 + MAX_KEY_LEN;

/// The expiry with which a counter request asks not to create the item.
const DO_NOT_CREATE: u32 = u32::MAX;

#[derive(Clone, Copy)]
enum Operation {
    Get { with_key: bool },
    GetAndTouch { with_key: bool },
    Touch,
    Store(StorageMode),
    Delete,
    Count(Direction),
    Flush,
    Bare(Command<'static>),
    Stat,
    SaslAuth { is_step: bool },
}

/// An opcode's operation, and whether it is the quiet form.
#[inline]
fn operation(opcode: u8) -> Option<(Operation, bool)> {
    let operation = match opcode {
        0x00 | 0x09 => Operation::Get { with_key: false },
        0x0c | 0x0d => Operation::Get { with_key: true },
        0x1d | 0x1e => Operation::GetAndTouch { with_key: false },
        0x23 | 0x24 => Operation::GetAndTouch { with_key: true },
        0x1c => Operation::Touch,
        0x01 | 0x11 => Operation::Store(StorageMode::Set),
        0x02 | 0x12 => Operation::Store(StorageMode::Add),
        0x03 | 0x13 => Operation::Store(StorageMode::Replace),
        0x0e | 0x19 => Operation::Store(StorageMode::Append),
        0x0f | 0x1a => Operation::Store(StorageMode::Prepend),
        0x04 | 0x14 => Operation::Delete,
        0x05 | 0x15 => Operation::Count(Direction::Up),
        0x06 | 0x16 => Operation::Count(Direction::Down),
        0x08 | 0x18 => Operation::Flush,
        0x07 | 0x17 => Operation::Bare(Command::Quit),
        0x0a => Operation::Bare(Command::Noop),
        0x0b => Operation::Bare(Command::Version),
        0x20 => Operation::Bare(Command::SaslList),
        0x10 => Operation::Stat,
        0x21 => Operation::SaslAuth { is_step: false },
        0x22 => Operation::SaslAuth { is_step: true },
        _ => return None,
    };
    Some((
        operation,
        matches!(opcode, 0x09 | 0x0d | 0x11..=0x1a | 0x1e | 0x24),
    ))
}

impl Operation {
    /// Whether a packet with parts of these lengths can be this operation.
    #[inline]
    fn allows(self, extras: usize, key: usize, value: usize) -> bool {
        let lengths = (extras, key, value);
        key <= MAX_KEY_LEN
            && match self {
                Self::Get { .. } | Self::Delete => matches!(lengths, (0, 1.., 0)),
                Self::GetAndTouch { .. } | Self::Touch => matches!(lengths, (4, 1.., 0)),
                Self::Store(StorageMode::Append | StorageMode::Prepend) | Self::SaslAuth { .. } => {
                    matches!(lengths, (0, 1.., _))
                }
                Self::Store(_) => matches!(lengths, (8, 1.., _)),
                Self::Count(_) => matches!(lengths, (20, 1.., 0)),
                Self::Flush => matches!(lengths, (0 | 4, 0, 0)),
                Self::Bare(_) => lengths == (0, 0, 0),
                Self::Stat => matches!(lengths, (0, _, 0)),
            }
    }

    #[inline]
    fn command<'a>(self, extras: &[u8], key: &'a [u8], data: Data<'a>, cas: u64) -> Command<'a> {
        let cas = (cas != 0).then_some(cas);
        let exptime = |at| i64::from(u32::from_be_bytes(field(extras, at)));
        let get = |touch, with_key, with_value| Command::Get {
            key,
            touch,
            with_key,
            with_value,
        };
        match self {
            Self::Get { with_key } => get(None, with_key, true),
            Self::GetAndTouch { with_key } => get(Some(exptime(0)), with_key, true),
            Self::Touch => get(Some(exptime(0)), false, false),
            Self::Store(mode) => Command::Store(Storage {
                // With a CAS value, memcached takes an add for a compare-and-swap.
                mode: match (mode, cas) {
                    (StorageMode::Add, Some(_)) => StorageMode::Replace,
                    _ => mode,
                },
                flags: u32::from_be_bytes(field(extras, 0)),
                exptime: exptime(4),
                key,
                cas,
                data,
            }),
            Self::Delete => Command::Delete { key, cas },
            Self::Count(direction) => Command::Count {
                delta: u64::from_be_bytes(field(extras, 0)),
                create: (exptime(16) != DO_NOT_CREATE.into())
                    .then(|| (u64::from_be_bytes(field(extras, 8)), exptime(16))),
                key,
                direction,
                cas,
            },
            Self::Flush => Command::Flush(exptime(0)),
            Self::Bare(command) => command,
            Self::Stat => Command::Stat(StatsRequest::parse(Words::new(key)).ok()),
            Self::SaslAuth { is_step } => match data {
                Data::Bytes(message) if is_step => Command::SaslStep {
                    mechanism: key,
                    message,
                },
                Data::Bytes(message) => Command::SaslAuth {
                    mechanism: key,
                    message,
                },
                Data::TooLarge(_) | Data::Apart(_) => Command::Refused(Status::TooLarge),
            },
        }
    }
}

/// The `N` bytes at `at`, or zeroes if the packet has none there.
#[inline]
fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    bytes
        .get(at..)
        .and_then(<[u8]>::first_chunk)
        .copied()
        .unwrap_or([0; N])
}

/// Reads the first request in `input`.
#[inline]
pub fn parse<'a>(input: &'a [u8], limits: &Limits) -> Parsed<Request<'a>> {
    let frame = |command, quiet, len, skip| {
        let [_, opcode] = field(input, 0);
        let opaque = u32::from_be_bytes(field(input, 12));
        let request = Request {
            command,
            quiet,
            opcode,
            opaque,
        };
        Ok(Frame { request, len, skip })
    };
    // Checked before the header is complete, or a text client that sent a short line would hang.
    if *input.first().ok_or(Need::Bytes(1))? != REQUEST_MAGIC {
        let request = Request {
            command: Command::Hopeless(None),
            quiet: false,
            opcode: 0,
            opaque: 0,
        };
        return Ok(Frame {
            request,
            len: 0,
            skip: 0,
        });
    }
    let header = input
        .first_chunk::<HEADER_LEN>()
        .ok_or(Need::Bytes(HEADER_LEN))?;
    let key_len = usize::from(u16::from_be_bytes(field(header, 2)));
    let extras_len = usize::from(header[4]);
    let body_len = u32::from_be_bytes(field(header, 8)) as usize;

    let hopeless = |status| frame(Command::Hopeless(Some(status)), false, HEADER_LEN, 0);
    let Some(value_len) = body_len.checked_sub(extras_len + key_len) else {
        return hopeless(Status::UnknownCommand);
    };
    if body_len > LONGEST_BODY {
        return hopeless(Status::InvalidArguments);
    }
    let Some((operation, quiet)) = operation(header[1]) else {
        return frame(
            Command::Refused(Status::UnknownCommand),
            false,
            HEADER_LEN,
            body_len,
        );
    };
    if !operation.allows(extras_len, key_len, value_len) {
        return hopeless(Status::InvalidArguments);
    }

    let skip = if value_len > limits.value_len {
        value_len
    } else {
        0
    };
    let len = HEADER_LEN + body_len - skip;
    let body = input.get(HEADER_LEN..len).ok_or(Need::Bytes(len))?;
    let (extras, rest) = body.split_at(extras_len);
    let (key, value) = rest.split_at(key_len);
    let data = if skip > 0 {
        Data::TooLarge(skip)
    } else {
        Data::Bytes(value)
    };
    let cas = u64::from_be_bytes(field(header, 16));
    frame(operation.command(extras, key, data, cas), quiet, len, skip)
}
