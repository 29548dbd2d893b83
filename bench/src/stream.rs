//! A connection to a server, in the clear or through TLS.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result};
use memlark_tls::{Draft, Peer};
use openssl::ssl::{Ssl, SslContext, SslStream, SslVerifyMode};
use tempfile::NamedTempFile;

/// How long a server may keep the generator waiting before the run fails.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

/// More than the replies to any batch that is sent through TLS.
const RECORDS_LEN: usize = 128 << 10;

pub(crate) fn connect(address: SocketAddr) -> Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&address, PATIENCE).context("connecting")?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

/// A new self-signed certificate for loopback, and a client that trusts it.
pub(crate) struct Certificate {
    file: NamedTempFile,
    client: SslContext,
}

impl Certificate {
    pub(crate) fn new() -> Result<Self> {
        let (own, mut file) = (Draft::loopback().sign(None)?, NamedTempFile::new()?);
        file.write_all(&own.to_pem()?)?;
        let mut client = memlark_tls::context(Peer::Server)?;
        let trusted = [own.certificate];
        memlark_tls::trust(&mut client, &trusted, Peer::Server, SslVerifyMode::PEER)?;
        let client = client.build();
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
    tls: Option<SslStream<Buffered>>,
}

/// Lets OpenSSL take many records from one system call.
struct Buffered(BufReader<TcpStream>);

impl Stream {
    /// The stream blocks, for no longer than [`PATIENCE`], and any handshake is over.
    pub(crate) fn connect(address: SocketAddr, tls: Option<&Certificate>) -> Result<Self> {
        let socket = connect(address)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        socket.set_write_timeout(Some(PATIENCE))?;
        let shake_hands = |certificate: &Certificate| {
            let buffered = Buffered(BufReader::with_capacity(RECORDS_LEN, socket.try_clone()?));
            let mut stream = SslStream::new(Ssl::new(&certificate.client)?, buffered)?;
            stream.connect().context("shaking hands")?;
            anyhow::Ok(stream)
        };
        let tls = tls.map(shake_hands).transpose()?;
        Ok(Self { socket, tls })
    }
}

impl Read for Stream {
    /// Decrypts all that has come, so that a short read means an empty socket, as it does without.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(tls) = &mut self.tls else {
            return self.socket.read(buffer);
        };
        let mut filled = tls.read(buffer)?;
        while !tls.get_ref().0.buffer().is_empty() {
            match tls.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(len) => filled += len,
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(tls) = &mut self.tls else {
            return self.socket.write(bytes);
        };
        tls.write(bytes).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => io::Error::other("a batch is too long to send through TLS"),
            _ => error,
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Buffered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Buffered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.get_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
