//! Reading certificate files into what OpenSSL needs.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use memlark_tls::Peer;
use openssl::error::ErrorStack;
use openssl::ssl::{SslContext, SslContextBuilder, SslSessionCacheMode, SslVerifyMode, SslVersion};
use openssl::x509::X509;
use parking_lot::RwLock;

use super::places::Places;
use super::refusals::Refusals;
use crate::config::{ClientAuth, TlsOptions};
use crate::error::{Context, Error};

/// For TLS 1.2: those that are forward-secret and authenticated, as all of TLS 1.3 are.
const DEFAULT_CIPHERS: &str = "ECDHE+AESGCM:ECDHE+CHACHA20";

/// OpenSSL would also offer finite-field groups, with which one hello can keep a worker busy for a
/// tenth of a second.
const CURVES: &str = "X25519:P-256:P-384:P-521:X448";

const SESSION_LIFETIME: Duration = Duration::from_secs(12 * 3600);

/// The cache is outside `-m`, and OpenSSL's default is 20,480.
const CACHED_SESSIONS: i32 = 256;

/// The server's certificate and the authorities for its clients', as last read from their files.
pub(crate) struct Certificates {
    options: TlsOptions,
    loaded: RwLock<Loaded>,
    places: Arc<Places>,
    refusals: Arc<Refusals>,
}

/// What a new connection needs for its handshake.
pub(crate) struct Entrance {
    pub(crate) context: SslContext,
    pub(crate) places: Arc<Places>,
    pub(crate) refusals: Arc<Refusals>,
}

struct Loaded {
    /// By [`ClientAuth`]. Each has its own ticket keys and cache. So a session cannot bypass another
    /// address's check of client certificates, or authorities that have been reloaded since.
    contexts: [SslContext; 3],
    at: Instant,
}

impl Certificates {
    pub(crate) fn load(options: TlsOptions) -> Result<Self, Error> {
        let loaded = RwLock::new(load(&options)?);
        Ok(Self {
            options,
            loaded,
            places: Arc::default(),
            refusals: Arc::default(),
        })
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

    pub(crate) fn entrance(&self, client_auth: ClientAuth) -> Entrance {
        Entrance {
            context: self.loaded.read().contexts[client_auth as usize].clone(),
            places: Arc::clone(&self.places),
            refusals: Arc::clone(&self.refusals),
        }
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
    let key =
        memlark_tls::private_key(&fs::read(key_path).context(&key_file)?).context(&key_file)?;
    let both_files = format!("certificate {} with {key_file}", chain_path.display());
    let trusted = options.client_ca.as_deref().map(certificates_in);
    let trusted = trusted.transpose()?.unwrap_or_default();
    let ciphers = options.ciphers.as_deref().unwrap_or(DEFAULT_CIPHERS);

    let context = |mode| {
        let mut context = configure(options, &trusted, mode).context("cannot set up TLS")?;
        // Before the certificate, since the list may lower the security level.
        if ciphers.contains('\0') || context.set_cipher_list(ciphers).is_err() {
            let what = format!("-o ssl_ciphers={}", ciphers.escape_debug());
            return Err("it selects no cipher of TLS 1.2; try it with `openssl ciphers`")
                .context(what);
        }
        memlark_tls::present(&mut context, &chain, &key).context(&both_files)?;
        Ok(context.build())
    };
    Ok(Loaded {
        contexts: [
            context(SslVerifyMode::NONE)?,
            context(SslVerifyMode::PEER)?,
            context(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT)?,
        ],
        at: Instant::now(),
    })
}

fn configure(
    options: &TlsOptions,
    trusted: &[X509],
    mode: SslVerifyMode,
) -> Result<SslContextBuilder, ErrorStack> {
    let mut context = memlark_tls::context(Peer::Client)?;
    memlark_tls::trust(&mut context, trusted, Peer::Client, mode)?;
    context.set_client_ca_list(memlark_tls::issuer_names(trusted)?);
    if options.only_tls13 {
        context.set_min_proto_version(Some(SslVersion::TLS1_3))?;
    }
    // The post-quantum exchange needs OpenSSL 3.5.
    (context.set_groups_list(&format!("X25519MLKEM768:{CURVES}")))
        .or_else(|_| context.set_groups_list(CURVES))?;
    // Without this, OpenSSL refuses a client that resumes a session with a certificate.
    context.set_session_id_context(b"memlark")?;
    memlark_tls::set_session_lifetime(&mut context, SESSION_LIFETIME);
    context.set_session_cache_size(CACHED_SESSIONS);
    context.set_session_cache_mode(match options.session_cache {
        true => SslSessionCacheMode::SERVER,
        false => SslSessionCacheMode::OFF,
    });
    Ok(context)
}

fn certificates_in(path: &Path) -> Result<Vec<X509>, Error> {
    let what = format!("certificate {}", path.display());
    memlark_tls::certificates(&fs::read(path).context(&what)?).context(&what)
}
