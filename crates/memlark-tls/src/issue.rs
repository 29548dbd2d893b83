//! Making certificates, for tests and benchmarks.

use std::ops::Range;

use openssl::asn1::Asn1Time;
use openssl::bn::{BigNum, MsbOption};
use openssl::ec::{EcGroup, EcKey};
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{PKey, Private};
use openssl::x509::extension::{
    AuthorityKeyIdentifier, BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectAlternativeName,
    SubjectKeyIdentifier,
};
use openssl::x509::{X509, X509Builder, X509Name};

use crate::ffi;
use crate::name::is_address;
use crate::peer::Peer;

/// What a new certificate is to say.
#[derive(Clone, Debug)]
pub struct Draft<'a> {
    /// Its common name.
    pub name: &'a str,
    /// The names and addresses in its `subjectAltName`.
    pub hosts: &'a [&'a str],
    /// Whether it may sign others.
    pub is_authority: bool,
    /// The only end that may use it, if there is one.
    pub purpose: Option<Peer>,
    /// When it is valid, in Unix time.
    pub dates: Range<i64>,
}

/// A certificate and its key.
#[derive(Clone, Debug)]
pub struct Issued {
    /// The certificate.
    pub certificate: X509,
    /// Its key, on the curve P-256.
    pub key: PKey<Private>,
}

impl<'a> Draft<'a> {
    /// For this machine. It is valid from 1975 to 4096, so a test may set its clocks as it likes.
    pub fn loopback() -> Self {
        Self {
            name: "localhost",
            hosts: &["localhost", "127.0.0.1", "::1"],
            is_authority: false,
            purpose: None,
            dates: 157_766_400..67_090_118_400,
        }
    }

    /// For an authority, with the same dates.
    pub fn authority(name: &'a str) -> Self {
        Self {
            name,
            hosts: &[],
            is_authority: true,
            ..Self::loopback()
        }
    }

    /// Makes a key and its certificate, which is self-signed if there is no issuer.
    pub fn sign(&self, issuer: Option<&Issued>) -> Result<Issued, ErrorStack> {
        ffi::start();
        let curve = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1)?;
        let key = PKey::from_ec_key(EcKey::generate(&curve)?)?;
        let (mut name, mut serial) = (X509Name::builder()?, BigNum::new()?);
        name.append_entry_by_nid(Nid::COMMONNAME, self.name)?;
        let name = name.build();
        serial.rand(127, MsbOption::ONE, false)?;

        let mut builder = X509::builder()?;
        builder.set_version(2)?;
        builder.set_serial_number(&*serial.to_asn1_integer()?)?;
        builder.set_subject_name(&name)?;
        builder.set_issuer_name(issuer.map_or(&name, |it| it.certificate.subject_name()))?;
        builder.set_not_before(&*Asn1Time::from_unix(self.dates.start as _)?)?;
        builder.set_not_after(&*Asn1Time::from_unix(self.dates.end as _)?)?;
        builder.set_pubkey(&key)?;
        self.add_extensions(&mut builder, issuer)?;
        builder.sign(issuer.map_or(&key, |it| &it.key), MessageDigest::sha256())?;
        let certificate = builder.build();
        Ok(Issued { certificate, key })
    }

    fn add_extensions(
        &self,
        builder: &mut X509Builder,
        issuer: Option<&Issued>,
    ) -> Result<(), ErrorStack> {
        let context = builder.x509v3_context(issuer.map(|it| &*it.certificate), None);
        // Python's default checks require the identifiers of both keys.
        let mut extensions = vec![SubjectKeyIdentifier::new().build(&context)?];
        if issuer.is_some() {
            extensions.push(AuthorityKeyIdentifier::new().keyid(true).build(&context)?);
        }
        if self.is_authority {
            extensions.push(BasicConstraints::new().critical().ca().build()?);
            let mut usage = KeyUsage::new();
            extensions.push(
                usage
                    .critical()
                    .digital_signature()
                    .key_cert_sign()
                    .build()?,
            );
        }
        extensions.extend(match self.purpose {
            Some(Peer::Client) => Some(ExtendedKeyUsage::new().client_auth().build()?),
            Some(Peer::Server) => Some(ExtendedKeyUsage::new().server_auth().build()?),
            None => None,
        });
        if !self.hosts.is_empty() {
            let mut names = SubjectAlternativeName::new();
            for host in self.hosts {
                match is_address(host) {
                    true => names.ip(host),
                    false => names.dns(host),
                };
            }
            extensions.push(names.build(&context)?);
        }
        (extensions.into_iter()).try_for_each(|extension| builder.append_extension(extension))
    }
}

impl Issued {
    /// The certificate and then the key, in PEM.
    pub fn to_pem(&self) -> Result<Vec<u8>, ErrorStack> {
        let key = self.key.private_key_to_pem_pkcs8()?;
        Ok([self.certificate.to_pem()?, key].concat())
    }
}
