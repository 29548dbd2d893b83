//! TLS, on rustls.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, anyhow, ensure};
use memlark_tls::{Peer, Trust};
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, StreamOwned};

use super::socket::Socket;
use super::{Address, Place, read_text_file};

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
pub(super) struct TlsOptions {
    /// Use TLS, except for a server written as tcp://HOST; each --tls-* option implies this
    #[arg(long, global = true)]
    tls: bool,
    /// Trust these authorities or servers' own certificates, in PEM, in place of the system's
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
            session
                .complete_io(&mut socket)
                .map_err(explain)
                .context("TLS handshake")?;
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

/// Puts an error in plain words, if it is one of TLS.
pub(super) fn explain(error: io::Error) -> anyhow::Error {
    let Some(cause) = error.get_ref().and_then(|cause| cause.downcast_ref()) else {
        return error.into();
    };
    let explained = anyhow!(memlark_tls::explain(cause, Peer::Server));
    match cause {
        rustls::Error::InvalidCertificate(_) => explained.context("invalid peer certificate"),
        _ => explained,
    }
}

fn load(options: &TlsOptions) -> Result<ClientConfig> {
    let trusted = match &options.tls_ca {
        Some(path) => read(path, memlark_tls::certificates)?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    ensure!(!trusted.is_empty(), "no authority to trust; give --tls-ca");
    // rustls calls every custom certificate verifier `dangerous`.
    let builder = ClientConfig::builder_with_provider(memlark_tls::provider())
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(Trust::new(trusted).of_servers());
    let Some(chain_path) = &options.tls_cert else {
        return Ok(builder.with_no_client_auth());
    };
    let chain = read(chain_path, memlark_tls::certificates)?;
    let key_path = options.tls_key.as_ref().unwrap_or(chain_path);
    let key = read(key_path, memlark_tls::private_key)?;
    let identity = memlark_tls::identity(chain, &key).context("--tls-cert")?;
    Ok(builder.with_client_cert_resolver(identity))
}

fn read<T>(path: &Path, parse: fn(&[u8]) -> Result<T, memlark_tls::Error>) -> Result<T> {
    let parsed = read_text_file(path).and_then(|contents| Ok(parse(&contents)?));
    parsed.with_context(|| path.display().to_string())
}
