//! Making certificates for a test: an authority, and one each for the server and for a client.

use crate::config::TestCertificates;
use crate::error::Error;

#[cfg(not(feature = "tls"))]
pub(super) fn make(_: &TestCertificates) -> Result<(), Error> {
    Err(Error::new("-Z needs a build with the tls feature"))
}

/// Certificates from an earlier start are kept, since clients trust them. No file is ever replaced.
#[cfg(feature = "tls")]
pub(super) fn make(files: &TestCertificates) -> Result<(), Error> {
    use std::fs::{self, File};
    use std::io::Write;
    use std::os::unix::fs::OpenOptionsExt;

    use crate::error::Context;

    let paths = [files.authority(), files.server(), files.client()];
    let what = format!("cannot make certificates in {}", files.0.display());
    match paths.iter().filter(|path| path.exists()).count() {
        0 => fs::create_dir_all(&files.0).context(&what)?,
        3 => return Ok(()),
        _ => return Err("it has only some of ca.pem, server.pem and client.pem").context(&what),
    }
    let (contents, modes) = (generate().context(&what)?, [0o644, 0o600, 0o600]);
    for ((path, pem), mode) in paths.iter().zip(contents).zip(modes) {
        let file = File::options()
            .write(true)
            .create_new(true)
            .mode(mode)
            .open(path);
        file.and_then(|mut file| file.write_all(pem.as_bytes()))
            .context(&what)?;
    }
    Ok(())
}

/// They are valid from 1975 to 4096, so a test may set its clocks as it likes.
#[cfg(feature = "tls")]
fn generate() -> Result<[String; 3], rcgen::Error> {
    use rcgen::ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
    use rcgen::{
        BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair,
        KeyUsagePurpose,
    };

    let mut params = CertificateParams::default();
    params
        .distinguished_name
        .push(DnType::CommonName, "Memlark test authority");
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate()?)?;

    let issue = |purpose| {
        let mut params =
            CertificateParams::new(["localhost", "127.0.0.1", "::1"].map(String::from))?;
        params
            .distinguished_name
            .push(DnType::CommonName, "localhost");
        params.extended_key_usages = vec![purpose];
        // Python's default certificate checks require this extension.
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate()?;
        Ok::<_, rcgen::Error>(params.signed_by(&key, &authority)?.pem() + &key.serialize_pem())
    };
    Ok([authority.pem(), issue(ServerAuth)?, issue(ClientAuth)?])
}
