//! TLS, on rustls.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, bail, ensure};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use super::socket::Socket;
use super::{Address, Place, read_text_file};

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
pub(super) struct TlsOptions {
    /// Use TLS; each --tls-* option implies this
    #[arg(long, global = true)]
    tls: bool,
    /// Trust these authorities, in PEM, in place of the system's
    #[arg(long, global = true, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Present this certificate chain, in PEM
    #[arg(long, global = true, value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// Its private key, if that is not in the chain's file
    #[arg(long, global = true, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The name to expect in a server's certificate [default: its host]
    #[arg(long, global = true, value_name = "NAME")]
    tls_name: Option<String>,
}

/// A socket, with or without TLS.
pub(super) trait Stream: Read + Write + Send {
    fn socket(&self) -> &Socket;
}

impl Stream for Socket {
    fn socket(&self) -> &Socket {
        self
    }
}

impl Stream for StreamOwned<ClientConnection, Socket> {
    fn socket(&self) -> &Socket {
        &self.sock
    }
}

#[derive(Clone)]
pub(super) struct Connector {
    options: TlsOptions,
    /// Loaded on first use: the system's authorities take longer to read than a command to run.
    config: OnceLock<Arc<ClientConfig>>,
}

impl Connector {
    pub(super) fn new(options: TlsOptions) -> Self {
        let config = OnceLock::new();
        Self { options, config }
    }

    /// Shakes hands, if this server is to be reached by TLS.
    pub(super) fn secure(&self, mut socket: Socket, address: &Address) -> Result<Box<dyn Stream>> {
        let uses_tls = (address.uses_tls).unwrap_or(self.options != TlsOptions::default());
        let (true, Place::Tcp(host, _)) = (uses_tls, &address.place) else {
            return Ok(Box::new(socket));
        };
        let name = self.options.tls_name.as_ref().unwrap_or(host);
        let name = ServerName::try_from(name.clone()).context("--tls-name")?;
        let mut session = ClientConnection::new(self.config()?, name)?;
        while session.is_handshaking() {
            session.complete_io(&mut socket).context("TLS handshake")?;
        }
        Ok(Box::new(StreamOwned::new(session, socket)))
    }

    fn config(&self) -> Result<Arc<ClientConfig>> {
        if let Some(config) = self.config.get() {
            return Ok(Arc::clone(config));
        }
        let config = Arc::new(load(&self.options)?);
        Ok(Arc::clone(self.config.get_or_init(|| config)))
    }
}

fn load(options: &TlsOptions) -> Result<ClientConfig> {
    let authorities = match &options.tls_ca {
        Some(path) => pem_items(path, "certificate")?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities);
    ensure!(!roots.is_empty(), "no authority to trust; give --tls-ca");

    // rustls deprecates ring for having no post-quantum key exchange. It needs only a C compiler.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots);
    let Some(chain_path) = &options.tls_cert else {
        return Ok(builder.with_no_client_auth());
    };
    let chain: Vec<CertificateDer<'_>> = pem_items(chain_path, "certificate")?;
    let key_path = options.tls_key.as_ref().unwrap_or(chain_path);
    let key: PrivateKeyDer<'_> = pem_items(key_path, "private key")?.swap_remove(0);
    (builder.with_client_auth_cert(chain, key)).context("--tls-cert")
}

/// At least one.
fn pem_items<T: PemObject>(path: &Path, kind: &str) -> Result<Vec<T>> {
    let read = || match T::pem_slice_iter(&read_text_file(path)?).collect::<Result<Vec<_>, _>>()? {
        items if items.is_empty() => bail!("it has no {kind} in PEM"),
        items => Ok(items),
    };
    read().with_context(|| path.display().to_string())
}
