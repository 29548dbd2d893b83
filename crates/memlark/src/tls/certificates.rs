//! Reading certificate files into what rustls needs.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use memlark_tls::Trust;
use parking_lot::RwLock;
use rustls::ServerConfig;
use rustls::crypto::ring::Ticketer;
use rustls::pki_types::CertificateDer;
use rustls::server::NoServerSessionStorage;
use rustls::version::{TLS12, TLS13};

use super::Refusals;
use crate::config::{ClientAuth, TlsOptions};
use crate::error::{Context, Error};

/// The server's certificate and the authorities for its clients', as last read from their files.
pub(crate) struct Certificates {
    options: TlsOptions,
    loaded: RwLock<Loaded>,
    refusals: Arc<Refusals>,
}

/// What a new connection starts with.
pub(crate) struct Handshake {
    pub(crate) config: Arc<ServerConfig>,
    pub(crate) refusals: Arc<Refusals>,
}

struct Loaded {
    /// By [`ClientAuth`].
    configs: [Arc<ServerConfig>; 3],
    at: Instant,
}

impl Certificates {
    pub(crate) fn load(options: TlsOptions) -> Result<Self, Error> {
        let loaded = RwLock::new(load(&options)?);
        Ok(Self {
            options,
            loaded,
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

    pub(crate) fn server_config(&self, client_auth: ClientAuth) -> Handshake {
        Handshake {
            config: Arc::clone(&self.loaded.read().configs[client_auth as usize]),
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
    let identity = memlark_tls::identity(chain, &key).context(format!(
        "certificate {} with {key_file}",
        chain_path.display()
    ))?;
    let trusted = options.client_ca.as_deref().map(certificates_in);
    let trust = Arc::new(Trust::new(trusted.transpose()?.unwrap_or_default()));
    let versions: &[_] = if options.only_tls13 {
        &[&TLS13]
    } else {
        &[&TLS13, &TLS12]
    };

    let config = |client_auth| {
        let builder = ServerConfig::builder_with_provider(memlark_tls::provider())
            .with_protocol_versions(versions)
            .context("-o ssl_min_version")?;
        let builder = match client_auth {
            ClientAuth::None => builder.with_no_client_auth(),
            asked => builder.with_client_cert_verifier(
                Arc::clone(&trust).of_clients(asked == ClientAuth::Required),
            ),
        };
        let mut config = builder.with_cert_resolver(identity.clone());
        // Each configuration has its own ticket keys. So a ticket cannot bypass another address's
        // check of client certificates, or authorities that have been reloaded since.
        config.ticketer = Ticketer::new().context("cannot make a key for TLS tickets")?;
        if !options.session_cache {
            config.session_storage = Arc::new(NoServerSessionStorage {});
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

fn certificates_in(path: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    let what = format!("certificate {}", path.display());
    memlark_tls::certificates(&fs::read(path).context(&what)?).context(&what)
}
