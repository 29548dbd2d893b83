//! From flags to a [`Config`], with the rules that concern several of them.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{CommandFactory, Parser};

use super::flags::{Flags, one_line};
use super::values::{self, Interface, Port};
use super::{
    Auth, ClientAuth, Config, Dialect, Endpoint, Fsync, Listen, Persist, Protocol, TlsOptions,
    extended, file,
};
use crate::auth::Users;
use crate::error::{Context, Error};

/// Why a command line gave no [`Config`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ArgsError {
    /// It asks for this text, such as the help, and for no server.
    #[error("{0}")]
    Print(String),
    /// It, or a file that it names, is at fault.
    #[error(transparent)]
    Invalid(#[from] Error),
}

/// What the flags ask of the process. A [`Server`](crate::Server) does none of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ProcessOptions {
    /// `-d`: run in the background.
    pub daemon: bool,
    /// `-P`: where to write the process id.
    pub pid_file: Option<PathBuf>,
    /// `-u`: whom to run as, if started as root.
    pub user: Option<String>,
    /// `-k`: keep memory from being swapped out.
    pub lock_memory: bool,
    /// `-r`: allow core dumps.
    pub core_dumps: bool,
    /// `-v`: keep standard error open in the background.
    pub verbose: bool,
    /// `--print-address`: print the first address once the server is listening.
    pub print_address: bool,
    /// `--exit-with-parent`: stop when the parent process has gone.
    pub exit_with_parent: bool,
    /// How many file descriptors the server may need.
    pub open_files: u64,
    /// What the operator should be told about the flags.
    pub notices: Vec<String>,
}

/// For standard streams, signals and files that are open for a moment.
const SPARE_FILES: usize = 32;

impl Config {
    /// Reads a command line, the program's name first, and the configuration, password and
    /// certificate files that it names.
    /// With `-S`, the variable `MEMCACHED_SASL_PWDB` can name a password file.
    pub fn from_args<I>(args: I) -> Result<Self, ArgsError>
    where
        I: IntoIterator<Item: Into<OsString> + Clone>,
    {
        let mut args: Vec<OsString> = args.into_iter().map(Into::into).collect();
        // The flags need not make sense before those of the file are added.
        let loosely = Flags::command()
            .ignore_errors(true)
            .try_get_matches_from(&args)
            .ok();
        if let Some(path) = loosely
            .as_ref()
            .and_then(|flags| flags.get_one::<PathBuf>("config"))
        {
            args.splice(1..1, file::read(path)?.into_iter().map(OsString::from));
        }
        match Flags::try_parse_from(args) {
            Ok(Flags {
                completions: Some(shell),
                ..
            }) => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Flags::command(), "memlark", &mut script);
                Err(ArgsError::Print(
                    String::from_utf8_lossy(&script).into_owned(),
                ))
            }
            Ok(flags) if flags.man => Err(ArgsError::Print(super::manual::page())),
            Ok(flags) if flags.license => {
                let license = env!("CARGO_PKG_LICENSE");
                Err(ArgsError::Print(format!("Memlark's licence: {license}\n")))
            }
            Ok(flags) => Ok(build(&flags)?),
            Err(error) if error.use_stderr() => Err(one_line(&error).into()),
            Err(text) => Err(ArgsError::Print(text.to_string())),
        }
    }

    /// What the flags ask of the process.
    pub fn process(&self) -> &ProcessOptions {
        &self.process
    }
}

fn build(flags: &Flags) -> Result<Config, Error> {
    let standard = Config::standard();
    let interfaces: Vec<_> = flags
        .listen
        .iter()
        .chain(&flags.host)
        .map(|it| it.trim())
        .collect();
    let mut config = Config {
        interfaces: (!interfaces.is_empty()).then(|| interfaces.join(",")),
        backlog: flags
            .listen_backlog
            .map_or(standard.backlog, |backlog| backlog as i32),
        max_connections: flags.conn_limit.unwrap_or(standard.max_connections),
        threads: flags.threads.unwrap_or(standard.threads),
        event_loop: flags.event_loop.unwrap_or(standard.event_loop),
        requests_per_turn: flags
            .max_reqs_per_event
            .unwrap_or(standard.requests_per_turn),
        protocol: served_protocol(flags.protocol, flags).context("-B")?,
        memory_limit: flags.memory_limit.unwrap_or(standard.memory_limit),
        max_value_len: flags.max_item_size.unwrap_or(standard.max_value_len),
        evict: !flags.disable_evictions,
        cas: !flags.disable_cas,
        persist: flags.memory_file.clone().map(Persist::Warm).or_else(|| {
            let fsync = flags.fsync.unwrap_or(Fsync::EverySecond);
            flags
                .data_dir
                .clone()
                .map(|directory| Persist::Durable(directory, fsync))
        }),
        allow_shutdown: flags.enable_shutdown,
        allow_flush: !flags.disable_flush_all,
        allow_dump: !flags.disable_dumping,
        allow_watch: !flags.disable_watch,
        test_mode: flags.test_mode,
        dialect: Dialect::of(flags.emulate, flags.lenient),
        verbosity: flags.verbose,
        prefix_delimiter: flags.prefix_delimiter,
        ..standard
    };
    if config.max_value_len > config.memory_limit / 2 {
        return Err(Error::new(
            "the longest value (-I) can be at most half of the memory (-m)",
        ));
    }
    if flags.protocol.is_some_and(|asked| asked != config.protocol) {
        return Err(Error::new("-B auto needs both -Y and -S, or neither"));
    }

    let mut notices = notices(flags);
    let mut tls = TlsOptions::default();
    notices.extend(extended::apply_all(&flags.extended, &mut config, &mut tls)?);
    config.listen = listeners(flags, &config, &tls)?;
    let is_binary = |listen: &Listen| listen.protocol == Protocol::Binary;
    if !config.dialect.binary && (flags.enable_sasl || config.listen.iter().any(is_binary)) {
        let version = config.dialect.version;
        return Err(Error::new(format!(
            "--emulate {version} has no binary protocol"
        )));
    }
    config.auth = auth(flags, &config.listen)?;
    if flags.enable_ssl {
        enable_tls(&mut config, tls, &mut notices)?;
    }

    let http_files = enable_http(&mut config, flags)?;

    // Each worker has its poller, its waker and its ring, and a copy of each UDP socket.
    let own_files = (config.threads + 1) * (3 + 2 * config.listen.len()) + SPARE_FILES;
    config.process = ProcessOptions {
        daemon: flags.daemon,
        pid_file: flags.pidfile.clone(),
        user: flags.user.as_ref().map(|user| user.trim().to_owned()),
        lock_memory: flags.lock_memory,
        core_dumps: flags.enable_coredumps,
        verbose: flags.verbose > 0,
        print_address: flags.print_address,
        exit_with_parent: flags.exit_with_parent,
        open_files: (config.max_connections + own_files + http_files) as u64,
        notices,
    };
    Ok(config)
}

fn notices(flags: &Flags) -> Vec<String> {
    let is_loopback =
        flags.listen.is_empty() && flags.host.is_none() && flags.unix_socket.is_none();
    let notices = [
        (
            is_loopback,
            "listening on loopback only; use -l ADDRESS, or -l '*', to listen wider",
        ),
        (
            flags.slab_growth_factor.is_some(),
            "-f has no effect: Memlark has no slabs",
        ),
        (
            flags.slab_min_size.is_some(),
            "-n has no effect: Memlark has no slabs",
        ),
        (
            flags.enable_largepages,
            "-L has no effect: Memlark asks for huge pages anyway",
        ),
        (
            flags.napi_ids.is_some(),
            "-N has no effect: connections go to the workers in turn",
        ),
        (
            flags.test_mode,
            "test mode is on: any client can change how this server behaves",
        ),
    ];
    notices
        .iter()
        .filter(|(applies, _)| *applies)
        .map(|&(_, text)| text.into())
        .collect()
}

/// Narrows a choice of protocol to those in which a client can log in.
fn served_protocol(asked: Option<Protocol>, flags: &Flags) -> Result<Protocol, &'static str> {
    let asked = asked.unwrap_or(Protocol::Auto);
    match (flags.auth_file.is_some(), flags.enable_sasl, asked) {
        (true, false, Protocol::Binary) => Err("binary clients cannot log in without -S"),
        (false, true, Protocol::Text) => Err("text clients cannot log in without -Y"),
        (true, false, _) => Ok(Protocol::Text),
        (false, true, _) => Ok(Protocol::Binary),
        _ => Ok(asked),
    }
}

fn listeners(flags: &Flags, config: &Config, tls: &TlsOptions) -> Result<Vec<Listen>, Error> {
    if let Some(path) = flags.unix_socket.clone() {
        let mode = flags.unix_mask;
        return Ok(vec![Listen {
            endpoint: Endpoint::Unix { path, mode },
            protocol: config.protocol,
            tls: None,
        }]);
    }
    let udp_port = flags.udp_port.and_then(|Port(port)| port);
    let given_port = flags.port.or(flags.short_port);
    let tcp_port = given_port.map_or(udp_port.or(Some(Config::DEFAULT_PORT)), |Port(port)| port);
    let client_auth = match tls.verify_mode {
        0 => ClientAuth::None,
        1 => ClientAuth::Optional,
        _ => ClientAuth::Required,
    };

    let mut listeners = Vec::new();
    let mut add = |interface: Interface| {
        let protocol = served_protocol(interface.protocol.or(flags.protocol), flags)?;
        if interface.tls.is_some() && !flags.enable_ssl {
            return Err("a TLS prefix needs -Z");
        }
        let tls = interface
            .tls
            .unwrap_or(flags.enable_ssl.then_some(client_auth));
        let place =
            |port: Option<u16>| Some((interface.host.clone(), interface.port.unwrap_or(port?)));
        let tcp = place(tcp_port).map(|(host, port)| (Endpoint::Tcp { host, port }, tls));
        let udp = place(udp_port).map(|(host, port)| (Endpoint::Udp { host, port }, None));
        for (endpoint, tls) in tcp.into_iter().chain(udp) {
            let listen = Listen {
                endpoint,
                protocol,
                tls,
            };
            if !listeners.contains(&listen) {
                listeners.push(listen);
            }
        }
        Ok(())
    };
    match &config.interfaces {
        None => add(Interface::default()).map_err(Error::new)?,
        Some(list) => {
            for text in list.split([',', ';']) {
                let what = format!("-l {}", text.escape_debug());
                add(values::interface(text).context(&what)?).context(&what)?;
            }
        }
    }
    Ok(listeners)
}

fn auth(flags: &Flags, listeners: &[Listen]) -> Result<Option<Auth>, Error> {
    let (text, sasl) = (flags.auth_file.is_some(), flags.enable_sasl);
    if !text && !sasl {
        return Ok(None);
    }
    if listeners
        .iter()
        .any(|listen| matches!(listen.endpoint, Endpoint::Udp { .. }))
    {
        return Err(Error::new(
            "UDP clients cannot log in; with -Y or -S, use -U 0",
        ));
    }
    let sasl_file = std::env::var_os("MEMCACHED_SASL_PWDB")
        .filter(|_| sasl)
        .map(PathBuf::from);
    let files: Vec<_> = flags
        .auth_file
        .clone()
        .into_iter()
        .chain(sasl_file)
        .collect();
    if files.is_empty() {
        return Err(Error::new(
            "-S needs a password file, from MEMCACHED_SASL_PWDB or -Y",
        ));
    }
    let users = Arc::new(Users::load(files)?);
    Ok(Some(Auth { users, text, sasl }))
}

/// Returns how many open files that takes.
#[cfg(feature = "http")]
fn enable_http(config: &mut Config, flags: &Flags) -> Result<usize, Error> {
    config.http = flags.http.clone().map(|(host, port)| crate::http::Options {
        host,
        port,
        names: flags.http_host.clone(),
    });
    Ok(config.http.as_ref().map_or(0, |_| crate::http::OPEN_FILES))
}

#[cfg(not(feature = "http"))]
fn enable_http(_: &mut Config, flags: &Flags) -> Result<usize, Error> {
    match flags.http {
        Some(_) => Err(Error::new("--http needs a build with the http feature")),
        None => Ok(0),
    }
}

#[cfg(feature = "tls")]
fn enable_tls(
    config: &mut Config,
    tls: TlsOptions,
    notices: &mut Vec<String>,
) -> Result<(), Error> {
    if !config
        .listen
        .iter()
        .any(|listen| matches!(listen.endpoint, Endpoint::Tcp { .. }))
    {
        return Err(Error::new("-Z needs a TCP port"));
    }
    let verifies = |listen: &Listen| listen.tls.is_some_and(|auth| auth != ClientAuth::None);
    if tls.client_ca.is_none() && config.listen.iter().any(verifies) {
        notices.push("without -o ssl_ca_cert, no client certificate is accepted".into());
    }
    config.tls = Some(Arc::new(crate::net::Certificates::load(tls)?));
    Ok(())
}

#[cfg(not(feature = "tls"))]
fn enable_tls(_: &mut Config, _: TlsOptions, _: &mut Vec<String>) -> Result<(), Error> {
    Err(Error::new("-Z needs a build with the tls feature"))
}
