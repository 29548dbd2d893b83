//! Resuming sessions.

use std::time::{Duration, SystemTime};

use rustls::HandshakeKind;

use super::*;
use crate::support::eventually;

/// Whether the session was resumed, or `None` if the client was not served.
fn resumes(config: &Arc<ClientConfig>, address: SocketAddr) -> Option<bool> {
    let mut client = connect_with(config, address);
    let is_served = client.try_send("mn\r\nquit\r\n").is_ok() && client.rest() == "MN\r\n";
    is_served.then(|| client.stream().conn.handshake_kind() == Some(HandshakeKind::Resumed))
}

#[test]
fn sessions_resume_by_ticket() {
    for flags in ["", "-o ssl_verify_mode=2", "-o ssl_session_cache"] {
        let (server, authority, _files) = start(flags);
        for version in [&TLS12, &TLS13] {
            let config = authority.config(version, Some(authority.issue()));
            let resumed: Vec<_> = (0..6).map(|_| resumes(&config, server.tcp()[0])).collect();
            assert_eq!(resumed[0], Some(false));
            assert_eq!(resumed[1..], [Some(true); 5], "{flags} {version:?}");
        }
    }
}

#[test]
fn a_ticket_gets_no_client_past_a_check() {
    for version in [&TLS12, &TLS13] {
        let (server, authority, files) = start("-l btls:127.0.0.1,mtls:127.0.0.1");
        let [open, guarded] = server.tcp().try_into().unwrap();
        let anonymous = authority.config(version, None);
        assert_eq!(resumes(&anonymous, open), Some(false));
        assert_eq!(resumes(&anonymous, guarded), None);

        let known = authority.config(version, Some(authority.issue()));
        assert_eq!(resumes(&known, guarded), Some(false));
        files.write("ca.pem", Authority::new("new").0.pem());
        authority.connect(&server).play("refresh_certs => OK");
        assert_eq!(resumes(&known, guarded), None);
    }
}

#[test]
fn a_ticket_does_not_outlast_the_clients_certificate() {
    let (server, authority, _files) = start("-o ssl_verify_mode=2");
    let issue = |life| {
        let (key, mut params) = (KeyPair::generate().unwrap(), CertificateParams::default());
        params.not_after = (SystemTime::now() + Duration::from_secs(life)).into();
        (params.signed_by(&key, &authority.0).unwrap(), key)
    };
    // On a slow machine, the shortest may expire before it is first used.
    let mut configs = [1, 4, 16]
        .into_iter()
        .map(|life| authority.config(&TLS13, Some(issue(life))));
    let is_served = |config: &_| resumes(config, server.tcp()[0]).is_some();
    let config = configs.find(is_served).unwrap();
    eventually("the client is refused", || !is_served(&config));
}
