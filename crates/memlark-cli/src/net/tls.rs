//! TLS, on OpenSSL.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow, ensure};
use memlark_tls::{Peer, ServerName};
use openssl::ssl::{self, Ssl, SslContext, SslStream, SslVerifyMode};
use openssl::x509::{X509, X509VerifyResult};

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

impl Stream for SslStream<Socket> {
    fn socket(&self) -> &Socket {
        self.get_ref()
    }
}

#[derive(Clone)]
pub(super) struct Connector {
    options: TlsOptions,
    /// Loaded on first use: the system's authorities take longer to read than a command to run.
    context: OnceLock<SslContext>,
}

impl Connector {
    pub(super) fn new(options: TlsOptions) -> Self {
        let context = OnceLock::new();
        Self { options, context }
    }

    /// Shakes hands, if this server is to be reached by TLS.
    pub(super) fn secure(&self, socket: Socket, address: &Address) -> Result<Box<dyn Stream>> {
        let uses_tls = (address.uses_tls).unwrap_or(self.options != TlsOptions::default());
        let (true, Place::Tcp(host, _)) = (uses_tls, &address.place) else {
            return Ok(Box::new(socket));
        };
        let name = ServerName::new(self.options.tls_name.as_ref().unwrap_or(host));
        let mut ssl = Ssl::new(self.context()?)?;
        if let Some(host) = name.host() {
            ssl.set_hostname(host)
                .ok()
                .context("--tls-name is no name")?;
        }
        let mut stream = SslStream::new(ssl, socket)?;
        shake_hands(&mut stream, &name).context("TLS handshake")?;
        Ok(Box::new(stream))
    }

    fn context(&self) -> Result<&SslContext> {
        if let Some(context) = self.context.get() {
            return Ok(context);
        }
        let context = load(&self.options)?;
        Ok(self.context.get_or_init(|| context))
    }
}

fn shake_hands(stream: &mut SslStream<Socket>, name: &ServerName<'_>) -> Result<()> {
    let refusal = match (stream.connect(), stream.ssl().verify_result()) {
        (Ok(()), _) => {
            let certificate = stream.ssl().peer_certificate();
            match name.check(&*certificate.context("it showed no certificate")?) {
                Ok(()) => return Ok(()),
                Err(refusal) => refusal,
            }
        }
        (Err(error), X509VerifyResult::OK) => {
            return Err(explain(
                error.into_io_error().unwrap_or_else(io::Error::other),
            ));
        }
        (Err(error), verified) => memlark_tls::explain(&error, verified, Peer::Server),
    };
    Err(anyhow!(refusal).context("invalid peer certificate"))
}

/// Puts an error in plain words, if it is one of TLS.
pub(super) fn explain(error: io::Error) -> anyhow::Error {
    match error
        .get_ref()
        .and_then(|it| it.downcast_ref::<ssl::Error>())
    {
        Some(cause) => anyhow!(memlark_tls::explain(
            cause,
            X509VerifyResult::OK,
            Peer::Server
        )),
        None => error.into(),
    }
}

fn load(options: &TlsOptions) -> Result<SslContext> {
    let mut context = memlark_tls::context(Peer::Server)?;
    let trusted = match &options.tls_ca {
        Some(path) => read(path, memlark_tls::certificates)?,
        None => (rustls_native_certs::load_native_certs().certs.iter())
            .filter_map(|der| X509::from_der(der).ok())
            .collect(),
    };
    ensure!(!trusted.is_empty(), "no authority to trust; give --tls-ca");
    memlark_tls::trust(&mut context, &trusted, Peer::Server, SslVerifyMode::PEER)?;
    if let Some(chain_path) = &options.tls_cert {
        let chain = read(chain_path, memlark_tls::certificates)?;
        let key_path = options.tls_key.as_ref().unwrap_or(chain_path);
        let key = read(key_path, memlark_tls::private_key)?;
        memlark_tls::present(&mut context, &chain, &key).context("--tls-cert")?;
    }
    Ok(context.build())
}

fn read<T>(path: &Path, parse: fn(&[u8]) -> Result<T, memlark_tls::Error>) -> Result<T> {
    let parsed = read_text_file(path).and_then(|contents| Ok(parse(&contents)?));
    parsed.with_context(|| path.display().to_string())
}
