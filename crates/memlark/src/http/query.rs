//! The parameters of a URL.

use hyper::StatusCode;
use memlark_protocol::MAX_KEY_LEN;
use percent_encoding::percent_decode_str;

use super::reply::Reply;

#[derive(Clone, Copy)]
pub(super) struct Query<'a>(pub(super) &'a str);

impl<'a> Query<'a> {
    fn get(self, name: &str) -> Option<&'a str> {
        let mut pairs = self.0.split('&').filter_map(|pair| pair.split_once('='));
        pairs.find(|&(it, _)| it == name).map(|(_, value)| value)
    }

    /// A key or a key prefix, which may be any bytes, and is empty if the parameter is absent. A
    /// `+` is not decoded to a space, since keys contain `+` far more often than spaces.
    pub(super) fn key(self, name: &str) -> Result<Vec<u8>, Reply> {
        let key: Vec<_> = percent_decode_str(self.get(name).unwrap_or_default()).collect();
        match key.len() {
            ..=MAX_KEY_LEN => Ok(key),
            _ => Err(refusal(&format!("a key has at most {MAX_KEY_LEN} bytes"))),
        }
    }

    pub(super) fn number(self, name: &str) -> Result<Option<u64>, Reply> {
        let number = self.get(name).map(str::parse).transpose();
        number.map_err(|_| refusal(&format!("{name} must be a whole number")))
    }
}

pub(super) fn refusal(why: &str) -> Reply {
    Reply::line(StatusCode::BAD_REQUEST, why)
}
