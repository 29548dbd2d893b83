//! Reading certificate files into what rustls needs.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::RwLock;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, TrustAnchor};
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::version::{TLS12, TLS13};
use rustls::{RootCertStore, ServerConfig};

use crate::config::{ClientAuth, TlsOptions};
use crate::error::{Context, Error};

/// The server's certificate and the authorities for its clients', as last read from their files.
pub(crate) struct Certificates {
    options: TlsOptions,
    loaded: RwLock<Loaded>,
}

struct Loaded {
    /// By [`ClientAuth`].
    configs: [Arc<ServerConfig>; 3],
    at: Instant,
}

impl Certificates {
    pub(crate) fn load(options: TlsOptions) -> Result<Self, Error> {
        let loaded = RwLock::new(load(&options)?);
        Ok(Self { options, loaded })
    }

    /// New connections get the new certificates. If those are broken, the old ones stay.
    pub(crate) fn reload(&self) -> Result<(), Error> {
        let loaded = load(&self.options)?;
        *self.loaded.write() = loaded;
        Ok(())
    }

    /// How long ago the files were read.
    pub(crate) fn age(&self) -> Duration {
        self.loaded.read().at.elapsed()
    }

    /// What a new connection starts with.
    pub(crate) fn server_config(&self, client_auth: ClientAuth) -> Arc<ServerConfig> {
        Arc::clone(&self.loaded.read().configs[client_auth as usize])
    }
}

fn load(options: &TlsOptions) -> Result<Loaded, Error> {
    let chain_path = options
        .chain
        .as_ref()
        .ok_or(Error::new("-Z needs -o ssl_chain_cert=FILE"))?;
    let chain = certificates_in(chain_path)?;
    let key_path = options.key.as_ref().unwrap_or(chain_path);
    let key_file = format!("private key {}", key_path.display());
    let key = PrivateKeyDer::from_pem_slice(&read_pem(key_path).context(&key_file)?)
        .context(&key_file)?;
    let roots = Arc::new(client_roots(options)?);
    // rustls deprecates ring for having no post-quantum key exchange. It needs only a C compiler.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let versions: &[_] = if options.only_tls13 {
        &[&TLS13]
    } else {
        &[&TLS13, &TLS12]
    };

    let config = |client_auth| {
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
            .clear_root_hint_subjects();
        let verifier = match client_auth {
            ClientAuth::None => Ok(WebPkiClientVerifier::no_client_auth()),
            ClientAuth::Optional => verifier.allow_unauthenticated().build(),
            ClientAuth::Required => verifier.build(),
        };
        let mut config = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(versions)
            .context("-o ssl_min_version")?
            .with_client_cert_verifier(verifier.context("-o ssl_ca_cert")?)
            .with_single_cert(chain.clone(), key.clone_key())
            .context(format!(
                "certificate {} with {key_file}",
                chain_path.display()
            ))?;
        if !options.session_cache {
            config.session_storage = Arc::new(NoServerSessionStorage {});
            config.send_tls13_tickets = 0;
        }
        Ok::<_, Error>(Arc::new(config))
    };
    Ok(Loaded {
        configs: [
            config(ClientAuth::None)?,
            config(ClientAuth::Optional)?,
            config(ClientAuth::Required)?,
        ],
        at: Instant::now(),
    })
}

fn client_roots(options: &TlsOptions) -> Result<RootCertStore, Error> {
    let Some(path) = &options.client_ca else {
        // rustls wants an authority, so here is one with no key, which can have signed nothing.
        return Ok(RootCertStore::from_iter([TrustAnchor {
            subject: Vec::new().into(),
            subject_public_key_info: Vec::new().into(),
            name_constraints: None,
        }]));
    };
    let mut roots = RootCertStore::empty();
    for certificate in certificates_in(path)? {
        roots
            .add(certificate)
            .context(format!("certificate {}", path.display()))?;
    }
    Ok(roots)
}

fn certificates_in(path: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    let what = format!("certificate {}", path.display());
    let pem = read_pem(path).context(&what)?;
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(&pem)
        .collect::<Result<_, _>>()
        .context(&what)?;
    match certificates.is_empty() {
        true => Err("the file has none in PEM").context(what),
        false => Ok(certificates),
    }
}

/// A byte-order mark would hide the first item.
fn read_pem(path: &Path) -> io::Result<Vec<u8>> {
    let bytes = std::fs::read(path)?;
    Ok(bytes
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(&bytes)
        .to_vec())
}
