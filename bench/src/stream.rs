//! A connection to a server, in the clear or through TLS.

use std::io::{self, BufRead, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use anyhow::{Context, Result};
use rustls::{ClientConfig, ClientConnection, RootCertStore};
use tempfile::NamedTempFile;

use crate::client::PATIENCE;

/// More than the replies to any batch that is sent through TLS.
const RECORDS_LEN: usize = 128 << 10;

/// A new self-signed certificate for loopback, and a client that trusts it.
pub(crate) struct Certificate {
    file: NamedTempFile,
    client: Arc<ClientConfig>,
}

impl Certificate {
    pub(crate) fn new() -> Result<Self> {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
        let mut file = NamedTempFile::new()?;
        file.write_all((made.cert.pem() + &made.signing_key.serialize_pem()).as_bytes())?;
        let mut roots = RootCertStore::empty();
        roots.add(made.cert.der().clone())?;
        #[allow(deprecated, reason = "it is what the server uses")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let client = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth()
            .into();
        Ok(Self { file, client })
    }

    pub(crate) fn server_flags(&self) -> [String; 3] {
        let path = self.file.path().display();
        let files = format!("ssl_chain_cert={path},ssl_key={path}");
        ["-Z".into(), "-o".into(), files]
    }
}

pub(crate) struct Stream {
    pub(crate) socket: TcpStream,
    tls: Option<(Box<ClientConnection>, Box<[u8]>)>,
}

impl Stream {
    /// The stream blocks, for no longer than [`PATIENCE`], and any handshake is over.
    pub(crate) fn connect(address: SocketAddr, tls: Option<&Certificate>) -> Result<Self> {
        let mut socket = crate::client::connect(address)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        socket.set_write_timeout(Some(PATIENCE))?;
        let mut shake_hands = |certificate: &Certificate| {
            let mut session =
                ClientConnection::new(Arc::clone(&certificate.client), address.ip().into())?;
            session.complete_io(&mut socket).context("shaking hands")?;
            anyhow::Ok((Box::new(session), vec![0; RECORDS_LEN].into()))
        };
        let tls = tls.map(&mut shake_hands).transpose()?;
        Ok(Self { socket, tls })
    }
}

impl Read for Stream {
    /// Decrypts all that has come, so that a short read means an empty socket, as it does without.
    fn read(&mut self, mut buffer: &mut [u8]) -> io::Result<usize> {
        let Some((session, records)) = &mut self.tls else {
            return self.socket.read(buffer);
        };
        let room = buffer.len();
        while buffer.len() == room {
            let len = self.socket.read(records)?;
            let mut records = &records[..len];
            if records.is_empty() {
                break;
            }
            while !records.is_empty() {
                session.read_tls(&mut records)?;
                session.process_new_packets().map_err(io::Error::other)?;
                let mut reader = session.reader();
                while let Ok(plaintext @ [_, ..]) = reader.fill_buf() {
                    let len = plaintext.len();
                    buffer.write_all(plaintext)?;
                    reader.consume(len);
                }
            }
        }
        Ok(room - buffer.len())
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some((session, _)) = &mut self.tls else {
            return self.socket.write(bytes);
        };
        let len = session.writer().write(bytes)?;
        while session.wants_write() {
            match session.write_tls(&mut self.socket) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    return Err(io::Error::other("a batch is too long to send through TLS"));
                }
                sent => sent?,
            };
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
