//! The name by which a client knows a server.

use std::ffi::CString;
use std::net::IpAddr;

use openssl::nid::Nid;
use openssl::x509::X509Ref;
use openssl::x509::verify::X509CheckFlags;

use crate::ffi;

/// A host name or an IP address.
#[derive(Debug, PartialEq, Eq)]
pub struct ServerName<'a>(&'a str);

impl<'a> ServerName<'a> {
    /// Leaves out a port, as in `localhost:11211` or `[::1]:11211`.
    pub fn new(text: &'a str) -> Self {
        let host = match text.rsplit_once(':') {
            Some((host, port)) if !is_address(text) && port.parse::<u16>().is_ok() => host,
            _ => text,
        };
        // OpenSSL would take a leading dot for any subdomain.
        Self(host.trim_matches(['[', ']', '.']))
    }

    /// What to announce to the server, which is never an address.
    pub fn host(&self) -> Option<&'a str> {
        Some(self.0).filter(|name| !is_address(name))
    }

    /// Has OpenSSL look for the name in a certificate. If it is not there, says which names are.
    pub fn check(&self, certificate: &X509Ref) -> Result<(), String> {
        let name = CString::new(self.0).unwrap_or_default();
        let (hosts, addresses) = alternative_names(certificate);
        let is_valid = match self.host() {
            None if hosts.len() + addresses.len() > 0 => ffi::has_address(certificate, &name),
            _ => ffi::has_host(certificate, &name, host_flags(certificate)),
        };
        if is_valid {
            return Ok(());
        }
        let mut names = hosts;
        if names.is_empty() {
            let common = certificate.subject_name().entries_by_nid(Nid::COMMONNAME);
            names.extend(common.map(|it| String::from_utf8_lossy(it.data().as_slice()).into()));
        }
        names.extend(addresses.iter().map(IpAddr::to_string));
        let remedy = match names.join(", ").escape_debug().to_string() {
            names if names.is_empty() => "it names no host; issue one with a subjectAltName".into(),
            names => format!("it is for {names}; give such a name to --tls-name"),
        };
        Err(format!(
            "its certificate is not valid for name {}: {remedy}",
            self.0
        ))
    }
}

/// The common name stands for a host in a certificate that lists none. OpenSSL 3.0 takes it so by
/// itself, and OpenSSL 4 only if told to, both in a check of the name and against name constraints.
pub(crate) fn host_flags(certificate: &X509Ref) -> X509CheckFlags {
    let mut flags = X509CheckFlags::NO_PARTIAL_WILDCARDS;
    let (hosts, _) = alternative_names(certificate);
    flags.set(X509CheckFlags::ALWAYS_CHECK_SUBJECT, hosts.is_empty());
    flags
}

pub(crate) fn is_address(name: &str) -> bool {
    name.parse::<IpAddr>().is_ok()
}

fn alternative_names(certificate: &X509Ref) -> (Vec<String>, Vec<IpAddr>) {
    let (mut hosts, mut addresses) = (Vec::new(), Vec::new());
    for name in certificate.subject_alt_names().iter().flatten() {
        hosts.extend(name.dnsname().map(str::to_owned));
        let bytes = name.ipaddress().unwrap_or_default();
        addresses.extend(<[u8; 4]>::try_from(bytes).map(IpAddr::from));
        addresses.extend(<[u8; 16]>::try_from(bytes).map(IpAddr::from));
    }
    (hosts, addresses)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_no_part_of_a_name() {
        for (text, name) in [
            ("cache.test.", "cache.test"),
            ("localhost:11211", "localhost"),
            ("127.0.0.1:11211", "127.0.0.1"),
            ("::1", "::1"),
            ("[::1]:11211", "::1"),
        ] {
            assert_eq!(ServerName::new(text), ServerName(name));
        }
    }
}
