//! From an address to a connection that is encrypted and logged in as need be.

mod address;
mod connection;
mod credentials;
mod socket;
mod tls;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

pub(crate) use address::{Address, DEFAULT_PORT, Place, Servers};
pub(crate) use connection::Connection;
use credentials::Credentials;
pub(crate) use socket::HangUp;
use tls::TlsOptions;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Connection")]
pub(crate) struct ConnectionOptions {
    /// Longest wait to connect, and for each read or write
    #[arg(long, global = true, value_name = "DURATION", default_value = "5s")]
    #[arg(env = "MEMLARK_TIMEOUT", value_parser = timeout)]
    timeout: Duration,
    /// Log in with this file's user:password, in place of $MEMLARK_USER and $MEMLARK_PASSWORD
    #[arg(long, global = true, value_name = "FILE", env = "MEMLARK_AUTH_FILE")]
    auth_file: Option<PathBuf>,
    #[command(flatten)]
    tls: TlsOptions,
}

fn timeout(text: &str) -> Result<Duration> {
    let timeout = crate::time::duration(text)?;
    let allowed = Duration::from_millis(1)..=Duration::from_secs(24 * 60 * 60);
    ensure!(allowed.contains(&timeout), "it must be from 1ms to 24h");
    Ok(timeout)
}

#[derive(Clone)]
pub(crate) struct Dialer {
    timeout: Duration,
    credentials: Option<Credentials>,
    tls: tls::Connector,
}

impl Dialer {
    pub(crate) fn new(options: ConnectionOptions) -> Result<Self> {
        let credentials = match &options.auth_file {
            Some(path) => Some(Credentials::from_file(path)?),
            None => Credentials::from_environment()?,
        };
        Ok(Self {
            timeout: options.timeout,
            credentials,
            tls: tls::Connector::new(options.tls),
        })
    }

    pub(crate) fn with_auth_file(mut self, path: Option<&Path>) -> Result<Self> {
        if let Some(path) = path {
            self.credentials = Some(Credentials::from_file(path)?);
        }
        Ok(self)
    }

    /// An error names the server.
    pub(crate) fn connect(&self, address: &Address) -> Result<Connection> {
        let connect = || {
            let socket = socket::Socket::connect(&address.place, self.timeout)?;
            let mut connection = Connection::new(self.tls.secure(socket, address)?);
            if let Some(credentials) = &self.credentials {
                credentials.log_in(&mut connection)?;
            }
            anyhow::Ok(connection)
        };
        connect().with_context(|| address.to_string())
    }
}

/// Reads credentials or certificates, without the byte-order mark that an editor may have added.
fn read_text_file(path: &Path) -> Result<Vec<u8>> {
    /// Several times a whole system's certificate authorities.
    const MAX_LEN: usize = 4 << 20;

    let mut bytes = Vec::new();
    (File::open(path)?.take(MAX_LEN as u64 + 1)).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_LEN, "it is too large");
    ensure!(
        !bytes.contains(&0),
        "it is UTF-16 or binary; save it as UTF-8"
    );
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    Ok(text.to_vec())
}
