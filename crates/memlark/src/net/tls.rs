//! TLS, on rustls.

use std::io::{self, BufRead, ErrorKind, IoSlice, Write};
use std::mem::MaybeUninit;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::RwLock;
use rustix::net::RecvFlags;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, TrustAnchor};
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::version::{TLS12, TLS13};
use rustls::{HandshakeKind, RootCertStore, ServerConfig, ServerConnection};
use socket2::Socket;

use super::holding::STEP;
use super::transport::{self, Inflow};
use crate::config::{ClientAuth, TlsOptions};
use crate::error::{Context, Error};
use crate::stats::{Counter, WorkerCounters};

/// Two full records.
const READ_LEN: usize = 33 << 10;

/// The most that is encrypted ahead of the socket.
const BACKLOG_LEN: usize = 64 << 10;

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
    pub(super) fn reload(&self) -> Result<(), Error> {
        let loaded = load(&self.options)?;
        *self.loaded.write() = loaded;
        Ok(())
    }

    pub(super) fn status(&self) -> (&TlsOptions, Duration) {
        (&self.options, self.loaded.read().at.elapsed())
    }

    pub(super) fn accept(&self, client_auth: ClientAuth) -> io::Result<Box<Channel>> {
        let config = Arc::clone(&self.loaded.read().configs[client_auth as usize]);
        let session = ServerConnection::new(config).map_err(io::Error::other)?;
        Ok(Box::new(Channel {
            session,
            backlog: 0,
            backlog_limit: BACKLOG_LEN,
        }))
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

/// The TLS state of one connection.
pub(super) struct Channel {
    session: ServerConnection,
    /// How much was last encrypted, which is all that can be waiting for the socket.
    pub(super) backlog: usize,
    backlog_limit: usize,
}

impl Channel {
    /// Decrypts all that it reads, so no plaintext is left waiting for an event that never comes.
    pub(super) fn receive(
        &mut self,
        socket: &Socket,
        input: &mut Vec<u8>,
        most: usize,
        counters: &WorkerCounters,
    ) -> io::Result<Inflow> {
        let room = most.min(READ_LEN);
        let buffer = &mut [MaybeUninit::uninit(); READ_LEN][..room];
        let (mut records, read): (&[u8], _) =
            match rustix::net::recv(socket, buffer, RecvFlags::empty()) {
                Ok(((records, _), _)) => (records, Ok(records.len())),
                Err(rustix::io::Errno::INTR) => return Ok(Inflow::More),
                Err(error) => (&[], Err(error)),
            };
        let inflow = Inflow::after(read, room)?;
        while !records.is_empty() {
            let was_handshaking = self.session.is_handshaking();
            let has_ended = self.decrypt(&mut records, input).inspect_err(|_| {
                counters.count(match self.session.is_handshaking() {
                    true => Counter::TlsHandshakeErrors,
                    false => Counter::TlsProtocolErrors,
                });
            })?;
            let is_new = self.session.handshake_kind() != Some(HandshakeKind::Resumed);
            if was_handshaking && !self.session.is_handshaking() && is_new {
                counters.count(Counter::TlsNewSessions);
            }
            if has_ended {
                return Ok(Inflow::Ended);
            }
        }
        Ok(inflow)
    }

    /// Takes some of `records`, and says whether the peer has closed its side.
    fn decrypt(&mut self, records: &mut &[u8], input: &mut Vec<u8>) -> io::Result<bool> {
        self.session.read_tls(records)?;
        self.session
            .process_new_packets()
            .map_err(io::Error::other)?;
        let mut reader = self.session.reader();
        loop {
            let len = match reader.fill_buf() {
                Ok([]) => return Ok(true),
                Ok(plaintext) => {
                    input.extend_from_slice(plaintext);
                    plaintext.len()
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
                Err(error) => return Err(error),
            };
            reader.consume(len);
        }
    }

    pub(super) fn send(&mut self, socket: &Socket, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.flush(socket)?;
        self.session.set_buffer_limit(Some(self.backlog_limit));
        self.backlog = self.session.writer().write_vectored(slices)?;
        Ok(self.backlog)
    }

    pub(super) fn limit_backlog(&mut self, is_tight: bool) {
        self.backlog_limit = if is_tight { STEP } else { BACKLOG_LEN };
    }

    pub(super) fn flush(&mut self, socket: &Socket) -> io::Result<()> {
        while self.session.wants_write() {
            self.session.write_tls(&mut Sender(socket))?;
        }
        Ok(())
    }

    /// Says goodbye, or what went wrong, if that can be done without waiting.
    pub(super) fn close(&mut self, socket: &Socket) {
        self.session.send_close_notify();
        let _ = self.flush(socket);
    }
}

struct Sender<'a>(&'a Socket);

impl Write for Sender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        transport::send(self.0, slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
