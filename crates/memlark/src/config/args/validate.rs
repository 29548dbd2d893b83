//! From flags to [`Settings`], with the rules that concern several of them.

use std::path::PathBuf;

use super::flags::Flags;
use super::values::{self, Interface, Port};
use super::{ProcessOptions, extended, flash};
use crate::config::settings::Auth;
use crate::config::{
    ClientAuth, Dialect, Endpoint, Fsync, Listen, Persist, Protocol, Settings, TlsOptions,
};
use crate::error::{Context, Error};

/// Gives the addresses when the flags give none.
const LISTEN_VARIABLE: &str = "MEMLARK_LISTEN";

pub(super) fn build(flags: &Flags) -> Result<(Settings, ProcessOptions), Error> {
    let standard = Settings::standard();
    let mut settings = Settings {
        interfaces: interfaces(flags),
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
    if settings.max_value_len > settings.memory_limit / 2 {
        return Err(Error::new(
            "the longest value (-I) can be at most half of the memory (-m)",
        ));
    }
    if flags
        .protocol
        .is_some_and(|asked| asked != settings.protocol)
    {
        return Err(Error::new("-B auto needs both -Y and -S, or neither"));
    }

    let mut notices = notices(flags, &settings);
    let mut tls = TlsOptions::default();
    notices.extend(extended::apply_all(
        &flags.extended,
        &mut settings,
        &mut tls,
    )?);
    settings.listen = listeners(flags, &settings, &tls)?;
    let is_binary = |listen: &Listen| listen.protocol == Protocol::Binary;
    if !settings.dialect.binary && (flags.enable_sasl || settings.listen.iter().any(is_binary)) {
        let version = settings.dialect.version;
        return Err(Error::new(format!(
            "--emulate {version} has no binary protocol"
        )));
    }
    settings.auth = auth(flags, &settings.listen)?;
    if flags.enable_ssl {
        enable_tls(&mut settings, tls, &mut notices)?;
    }

    enable_http(&mut settings, flags)?;
    flags.cluster.apply(&mut settings)?;
    flash::check(&settings)?;

    let process = ProcessOptions {
        check: flags.check,
        daemon: flags.daemon,
        pid_file: (flags.pidfile.as_deref()).and_then(|path| values::path(path).ok()),
        user: (flags.user.as_deref().map(str::trim))
            .filter(|user| !user.is_empty())
            .map(str::to_owned),
        lock_memory: flags.lock_memory,
        core_dumps: flags.enable_coredumps,
        verbose: flags.verbose > 0,
        print_address: flags.print_address,
        exit_with_parent: flags.exit_with_parent,
        threads: settings.threads,
        notices,
        warnings: warnings(&settings.listen),
        ..ProcessOptions::default()
    };
    Ok((settings, process))
}

/// The addresses that are asked for, separated by commas. `None` stands for loopback.
fn interfaces(flags: &Flags) -> Option<String> {
    let list = match flags.listen.is_empty() && flags.unix_socket.is_none() {
        true => std::env::var_os(LISTEN_VARIABLE)?.to_string_lossy().into(),
        false => flags.listen.join(","),
    };
    let addresses = list.split([',', ';']).map(str::trim);
    let addresses: Vec<_> = addresses.filter(|text| !text.is_empty()).collect();
    (!addresses.is_empty()).then(|| addresses.join(","))
}

fn notices(flags: &Flags, settings: &Settings) -> Vec<String> {
    let is_loopback = settings.interfaces.is_none() && flags.unix_socket.is_none();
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

fn listeners(flags: &Flags, settings: &Settings, tls: &TlsOptions) -> Result<Vec<Listen>, Error> {
    if let Some(path) = flags.unix_socket.clone() {
        let mode = flags.unix_mask;
        return Ok(vec![Listen {
            endpoint: Endpoint::Unix { path, mode },
            protocol: settings.protocol,
            tls: None,
        }]);
    }
    let udp_port = flags.udp_port.and_then(|Port(port)| port);
    let tcp_port =
        (flags.port).map_or(udp_port.or(Some(Settings::DEFAULT_PORT)), |Port(port)| port);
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
    match &settings.interfaces {
        None => add(Interface::default()).map_err(Error::new)?,
        Some(list) => {
            let source = match flags.listen.is_empty() {
                true => LISTEN_VARIABLE,
                false => "-l",
            };
            for text in list.split(',') {
                let what = format!("{source} {}", text.escape_debug());
                add(values::interface(text).context(&what)?).context(&what)?;
            }
        }
    }
    Ok(listeners)
}

fn auth(flags: &Flags, listeners: &[Listen]) -> Result<Auth, Error> {
    let (text, sasl) = (flags.auth_file.is_some(), flags.enable_sasl);
    if !text && !sasl {
        return Ok(Auth::default());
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
    let password_files: Vec<_> = flags
        .auth_file
        .clone()
        .into_iter()
        .chain(sasl_file)
        .collect();
    if password_files.is_empty() {
        return Err(Error::new(
            "-S needs a password file, from MEMCACHED_SASL_PWDB or -Y; to convert a sasldb2 \
             file, see 'SASL users' in docs/migrating.md",
        ));
    }
    Ok(Auth {
        password_files,
        text,
        sasl,
    })
}

#[cfg(feature = "http")]
fn enable_http(settings: &mut Settings, flags: &Flags) -> Result<(), Error> {
    settings.http = flags
        .http
        .clone()
        .map(|(host, port)| crate::config::HttpOptions {
            host,
            port,
            names: flags.http_host.clone(),
        });
    Ok(())
}

#[cfg(not(feature = "http"))]
fn enable_http(_: &mut Settings, flags: &Flags) -> Result<(), Error> {
    match flags.http {
        Some(_) => Err(Error::new("--http needs a build with the http feature")),
        None => Ok(()),
    }
}

fn warnings(listeners: &[Listen]) -> Vec<String> {
    let is_udp = |listen: &Listen| matches!(listen.endpoint, Endpoint::Udp { .. });
    let needs_certificate = |listen: &Listen| listen.tls == Some(ClientAuth::Required);
    match listeners.iter().any(is_udp) && listeners.iter().any(needs_certificate) {
        true => {
            vec!["UDP has no TLS, so its clients get in without a certificate; use -U 0".into()]
        }
        false => Vec::new(),
    }
}

fn enable_tls(
    settings: &mut Settings,
    tls: TlsOptions,
    notices: &mut Vec<String>,
) -> Result<(), Error> {
    let has =
        |is_kind: fn(&Endpoint) -> bool| settings.listen.iter().any(|it| is_kind(&it.endpoint));
    if has(|endpoint| matches!(endpoint, Endpoint::Unix { .. })) {
        notices.push("-Z has no effect on a Unix socket".into());
    } else if !has(|endpoint| matches!(endpoint, Endpoint::Tcp { .. })) {
        return Err(Error::new("-Z needs a TCP port"));
    }
    let verifies = |listen: &Listen| listen.tls.is_some_and(|auth| auth != ClientAuth::None);
    if tls.client_ca.is_none() && settings.listen.iter().any(verifies) {
        notices.push("without -o ssl_ca_cert, no client certificate is accepted".into());
    }
    settings.tls = Some(tls);
    Ok(())
}
