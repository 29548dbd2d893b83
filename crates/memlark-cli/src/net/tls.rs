//! TLS, on OpenSSL.

use std::io::{self, ErrorKind, Read, Write};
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

struct Secured(SslStream<Patient>);

/// To OpenSSL, any error of the socket but `WouldBlock` ends the connection, even a time-out. So
/// errors pass through it inside a `WouldBlock`.
struct Patient(Socket);

fn disguise(error: io::Error) -> io::Error {
    io::Error::new(ErrorKind::WouldBlock, error)
}

fn reveal(error: io::Error) -> io::Error {
    error.downcast().unwrap_or_else(|error| error)
}

/// Implements `Read` and `Write` for a wrapper that only changes errors.
macro_rules! pass_on {
    ($wrapper:ty, $change:expr) => {
        impl Read for $wrapper {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                self.0.read(buffer).map_err($change)
            }
        }

        impl Write for $wrapper {
            fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
                self.0.write(bytes).map_err($change)
            }

            fn flush(&mut self) -> io::Result<()> {
                Ok(())
            }
        }
    };
}

pass_on!(Patient, disguise);
pass_on!(Secured, reveal);

impl Stream for Secured {
    fn socket(&self) -> &Socket {
        &self.0.get_ref().0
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
        let mut stream = SslStream::new(ssl, Patient(socket))?;
        shake_hands(&mut stream, &name).context("TLS handshake")?;
        Ok(Box::new(Secured(stream)))
    }

    fn context(&self) -> Result<&SslContext> {
        if let Some(context) = self.context.get() {
            return Ok(context);
        }
        let context = load(&self.options)?;
        Ok(self.context.get_or_init(|| context))
    }
}

fn shake_hands(stream: &mut SslStream<Patient>, name: &ServerName<'_>) -> Result<()> {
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
                error.into_io_error().map_or_else(io::Error::other, reveal),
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

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::thread;
    use std::time::Duration;

    use memlark_tls::Draft;

    use super::*;

    #[test]
    fn a_connection_outlives_a_time_out() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let place = Place::Tcp("127.0.0.1".into(), listener.local_addr().unwrap().port());
        let server = thread::spawn(move || {
            let own = Draft::loopback().sign(None).unwrap();
            let mut context = memlark_tls::context(Peer::Client).unwrap();
            memlark_tls::present(&mut context, &[own.certificate], &own.key).unwrap();
            let ssl = Ssl::new(&context.build()).unwrap();
            let mut stream = ssl.accept(listener.accept().unwrap().0).unwrap();
            stream.read_exact(&mut [0]).unwrap();
            stream.write_all(b"late").unwrap();
        });
        let socket = Socket::connect(&place, Duration::from_millis(100)).unwrap();
        let ssl = Ssl::new(&memlark_tls::context(Peer::Server).unwrap().build()).unwrap();
        let mut stream = Secured(SslStream::new(ssl, Patient(socket)).unwrap());
        while let Err(error) = stream.0.connect() {
            assert_eq!(error.code(), ssl::ErrorCode::WANT_READ);
        }
        assert_eq!(
            stream.read(&mut [0]).unwrap_err().kind(),
            ErrorKind::TimedOut
        );
        stream.write_all(b"?").unwrap();
        server.join().unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).unwrap();
        assert_eq!(reply, "late");
    }
}
