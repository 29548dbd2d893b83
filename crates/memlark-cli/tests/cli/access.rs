//! Unix sockets, logins and TLS.

use memlark_tls::{Draft, Issued};

use crate::support::{Folder, Memlark, cli};

#[test]
fn a_unix_socket_is_named_by_its_path() {
    let folder = Folder::new();
    let path = folder.path("socket");
    let _server = Memlark::with(&["-s", &path]);
    cli(&path, &["set", "k", "v"]).ok();
    assert_eq!(cli(&path, &["get", "k"]).ok(), "v");
}

#[test]
fn credentials_come_from_the_environment_or_a_file() {
    let folder = Folder::new();
    let users = folder.write(
        "users",
        "\u{feff}# users\r\n#bob:old\r\nada:secret\r\nbob:hunter2\r\n",
    );
    let server = Memlark::with(&["-Y", &users]);
    let as_bob = || server.cli(&["ping"]).env("MEMLARK_USER", "bob");

    server.cli(&["ping"]).fails_with("it needs a login");
    as_bob().fails_with("set both");
    as_bob()
        .env("MEMLARK_PASSWORD", "secret")
        .fails_with("was refused");
    as_bob().env("MEMLARK_PASSWORD", "hunter2").ok();
    as_bob().env("MEMLARK_AUTH_FILE", &users).ok();
    server.cli(&["ping", "--auth-file", &users]).ok();

    let utf16 = folder.write("utf16", b"\xff\xfea\0:\0b\0");
    (server.cli(&["ping", "--auth-file", &utf16])).fails_with("save it as UTF-8");
    let huge = folder.write("huge", vec![0; 5 << 20]);
    (server.cli(&["ping", "--auth-file", &huge])).fails_with("too large");
}

#[test]
fn a_server_that_wants_no_login_is_not_sent_the_password() {
    let (folder, server) = (Folder::new(), Memlark::start());
    let file = folder.write("login", "ada:secret");
    assert_eq!(server.cli(&["keys", "--auth-file", &file]).ok(), "");
}

/// A self-signed certificate for `name`, with its key in the same file.
fn identity(folder: &Folder, name: &str) -> String {
    folder.write(name, named(name, &[name], None).to_pem().unwrap())
}

fn named(name: &str, hosts: &[&str], issuer: Option<&Issued>) -> Issued {
    let mut draft = Draft::loopback();
    (draft.name, draft.hosts) = (name, hosts);
    draft.sign(issuer).unwrap()
}

#[test]
fn tls_checks_the_authority_and_the_name() {
    let folder = Folder::new();
    let (own, other) = (identity(&folder, "cache.test"), identity(&folder, "other"));
    let server = Memlark::with(&["-Z", "-o", &format!("ssl_chain_cert={own}")]);
    let ping = |ca, name| server.cli(&["ping", "--tls-ca", ca, "--tls-name", name]);

    ping(&own, "cache.test").ok();
    ping(&own, "cache.test:11211").ok();
    ping(&own, "other").fails_with("not valid for name");
    ping(&other, "cache.test").fails_with("invalid peer certificate");
    server.cli(&["ping"]).fails_with("does it need --tls");
    (server.cli(&["ping", "--tls"]).env("SSL_CERT_FILE", &own)).fails_with("not valid for name");
}

#[test]
fn one_certificate_can_be_the_servers_the_clients_and_the_authority() {
    let (folder, own) = (Folder::new(), Draft::authority("cache").sign(None).unwrap());
    let pem = String::from_utf8(own.to_pem().unwrap()).unwrap();
    let own = folder.write("own", pem.replace("PRIVATE", "EC PRIVATE"));
    let tls = format!("ssl_chain_cert={own},ssl_ca_cert={own},ssl_verify_mode=2");
    let server = Memlark::with(&["-Z", "-o", &tls]);
    let ping = |more: &[&str]| server.cli(&[&["ping", "--tls-cert", &own], more].concat());

    ping(&["--tls-ca", &own, "--tls-name", "cache"]).ok();
    ping(&["--tls-ca", &own]).fails_with("it is for cache; give such a name to --tls-name");
    ping(&["--tls-ca", &identity(&folder, "other")]).fails_with("add it to --tls-ca");
}

#[test]
fn a_common_name_counts_unless_the_certificate_has_other_names() {
    let (folder, authority) = (Folder::new(), Draft::authority("ca").sign(None).unwrap());
    let ca = folder.write("ca", authority.certificate.to_pem().unwrap());
    for (name, hosts) in [
        ("cache", &[][..]),
        ("127.0.0.1", &[]),
        ("cache", &["other"]),
    ] {
        let pem = named(name, hosts, Some(&authority)).to_pem().unwrap();
        let own = folder.write("own", pem);
        let server = Memlark::with(&["-Z", "-o", &format!("ssl_chain_cert={own}")]);
        for trusted in [&own, &ca] {
            let ping = server.cli(&["ping", "--tls-ca", trusted, "--tls-name", name]);
            match hosts {
                [] => drop(ping.ok()),
                _ => drop(ping.fails_with("it is for other")),
            }
        }
    }
}

#[test]
fn a_copy_can_go_from_a_plain_server_to_one_with_mutual_tls_and_a_login() {
    let folder = Folder::new();
    let (own, client) = (identity(&folder, "127.0.0.1"), identity(&folder, "client"));
    let users = folder.write("users", "ada:secret\n");
    let tls = format!("ssl_chain_cert={own},ssl_ca_cert={client},ssl_verify_mode=2");
    let (source, target) = (
        Memlark::start(),
        Memlark::with(&["-Z", "-o", &tls, "-Y", &users]),
    );
    source.fill(3000);

    let copy = |more: &[&str]| {
        let args = [
            "copy",
            "--to",
            &target.address,
            "--to-auth-file",
            &users,
            "--tls-ca",
            &own,
        ];
        cli(
            &format!("tcp://{}", source.address),
            &[&args, more].concat(),
        )
    };
    copy(&[]).fails_with(&target.address);
    assert_eq!(
        copy(&["--tls-cert", &client]).ok(),
        "3000 copied, 0 expired, 0 failed\n"
    );
}
