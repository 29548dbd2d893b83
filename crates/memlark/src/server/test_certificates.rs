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
        file.and_then(|mut file| file.write_all(&pem))
            .context(&what)?;
    }
    Ok(())
}

#[cfg(feature = "tls")]
fn generate() -> Result<[Vec<u8>; 3], openssl::error::ErrorStack> {
    use memlark_tls::{Draft, Peer};

    let authority = Draft::authority("Memlark test authority").sign(None)?;
    let issue = |purpose| {
        let draft = Draft {
            purpose: Some(purpose),
            ..Draft::loopback()
        };
        draft.sign(Some(&authority))?.to_pem()
    };
    let own = authority.certificate.to_pem()?;
    Ok([own, issue(Peer::Server)?, issue(Peer::Client)?])
}
