//! The fields of an X.509 certificate of any version. webpki parses only version 3, and exposes few
//! of the fields.

use std::time::Duration;

use der::asn1::{AnyRef, GeneralizedTime, UtcTime};
use der::{Decode, Reader, SliceReader};
use rustls::pki_types::UnixTime;

/// The tags of the two fields that version 1 lacks.
const VERSION: u8 = 0xa0;
const EXTENSIONS: u8 = 0xa3;

/// Object identifiers, with their tags and lengths.
const COMMON_NAME: &[u8] = &[6, 3, 85, 4, 3];
const ALTERNATIVE_NAMES: &[u8] = &[6, 3, 85, 29, 17];
const BASIC_CONSTRAINTS: &[u8] = &[6, 3, 85, 29, 19];
const EXTENDED_KEY_USAGE: &[u8] = &[6, 3, 85, 29, 37];
pub(crate) const FOR_SERVERS: &[u8] = &[6, 8, 43, 6, 1, 5, 5, 7, 3, 1];
pub(crate) const FOR_CLIENTS: &[u8] = &[6, 8, 43, 6, 1, 5, 5, 7, 3, 2];

const TRUE: &[u8] = &[1, 1, 0xff];

/// Each slice is a whole DER element.
pub(crate) struct Certificate<'a> {
    /// The signed body (`tbsCertificate`), the signature algorithm and the signature.
    pub(crate) parts: [&'a [u8]; 3],
    pub(crate) is_version_1: bool,
    pub(crate) issuer: &'a [u8],
    validity: &'a [u8],
    pub(crate) subject: &'a [u8],
    pub(crate) public_key: &'a [u8],
    /// Each extension's object identifier and value.
    extensions: Vec<(&'a [u8], &'a [u8])>,
}

impl<'a> Certificate<'a> {
    pub(crate) fn parse(der: &'a [u8]) -> Option<Self> {
        let parts: [_; 3] = elements(der)?.try_into().ok()?;
        let fields = elements(parts[0])?;
        let has_version = fields.first()?[0] == VERSION;
        let fields = &fields[usize::from(has_version)..];
        let &[_, _, issuer, validity, subject, public_key, ref rest @ ..] = fields else {
            return None;
        };
        let mut extensions = Vec::new();
        if let Some(list) = rest.iter().find(|field| field[0] == EXTENSIONS) {
            for extension in elements(contents(list)?)? {
                let fields = elements(extension)?;
                extensions.push((*fields.first()?, contents(fields.last()?)?));
            }
        }
        Some(Self {
            parts,
            is_version_1: !has_version && rest.is_empty(),
            issuer,
            validity,
            subject,
            public_key,
            extensions,
        })
    }

    /// The start and end of its validity: `notBefore` and `notAfter`.
    pub(crate) fn dates(&self) -> Option<[UnixTime; 2]> {
        let [start, end] = elements(self.validity)?.try_into().ok()?;
        Some([time(start)?, time(end)?].map(UnixTime::since_unix_epoch))
    }

    /// Whether it may sign other certificates. Without basic constraints, a self-issued one may.
    pub(crate) fn is_authority(&self) -> bool {
        match self.extension(BASIC_CONSTRAINTS) {
            Some(value) => elements(value).is_some_and(|fields| fields.first() == Some(&TRUE)),
            None => self.issuer == self.subject,
        }
    }

    /// Whether the extended key usage allows `purpose`. Without that extension, any is allowed.
    pub(crate) fn serves(&self, purpose: &[u8]) -> bool {
        self.extension(EXTENDED_KEY_USAGE)
            .is_none_or(|value| elements(value).is_some_and(|list| list.contains(&purpose)))
    }

    pub(crate) fn has_alternative_names(&self) -> bool {
        self.extension(ALTERNATIVE_NAMES).is_some()
    }

    pub(crate) fn common_name(&self) -> Option<&'a str> {
        let attributes = elements(self.subject)?.into_iter().filter_map(elements);
        attributes
            .flatten()
            .find_map(|attribute| match elements(attribute)?[..] {
                [COMMON_NAME, value] => str::from_utf8(contents(value)?).ok(),
                _ => None,
            })
    }

    fn extension(&self, wanted: &[u8]) -> Option<&'a [u8]> {
        let found = self.extensions.iter().find(|(id, _)| *id == wanted);
        found.map(|&(_, value)| value)
    }
}

fn time(element: &[u8]) -> Option<Duration> {
    let short = UtcTime::from_der(element).map(|time| time.to_unix_duration());
    let long = |_| GeneralizedTime::from_der(element).map(|time| time.to_unix_duration());
    short.or_else(long).ok()
}

/// An element without its tag and its length.
pub(crate) fn contents(element: &[u8]) -> Option<&[u8]> {
    AnyRef::from_der(element).ok().map(AnyRef::value)
}

pub(crate) fn first_element(bytes: &[u8]) -> Option<&[u8]> {
    SliceReader::new(bytes).ok()?.tlv_bytes().ok()
}

/// The elements of a DER sequence or set. Each includes its tag, so no slice is empty.
pub(crate) fn elements(element: &[u8]) -> Option<Vec<&[u8]>> {
    let (mut rest, mut elements) = (contents(element)?, Vec::new());
    while !rest.is_empty() {
        let first = first_element(rest)?;
        rest = &rest[first.len()..];
        elements.push(first);
    }
    Some(elements)
}
