//! Resuming sessions.

use std::time::UNIX_EPOCH;

use openssl::ssl::{SslOptions, SslSession};

use super::*;
use crate::support::eventually;

/// A client that offers its last session.
struct Returning {
    context: SslContext,
    session: Option<SslSession>,
}

impl Returning {
    fn new(context: SslContextBuilder) -> Self {
        let (context, session) = (context.build(), None);
        Self { context, session }
    }

    /// Whether the session was resumed, or `None` if the client was not served.
    #[allow(unsafe_code, reason = "OpenSSL has no other way to offer a session")]
    fn resumes(&mut self, address: SocketAddr) -> Option<bool> {
        let mut ssl = Ssl::new(&self.context).unwrap();
        if let Some(session) = &self.session {
            // SAFETY: The session is from the same context.
            unsafe { ssl.set_session(session) }.unwrap();
        }
        let mut client = client_of(ssl, address);
        if client.try_send("mn\r\nquit\r\n").is_err() || client.rest() != "MN\r\n" {
            return None;
        }
        // OpenSSL forgets a session that is not shut down.
        let _ = client.stream().shutdown();
        let ssl = client.stream().ssl();
        self.session = ssl.session().map(ToOwned::to_owned);
        Some(ssl.session_reused())
    }
}

#[test]
fn sessions_resume_by_ticket() {
    for flags in ["", "-o ssl_verify_mode=2", "-o ssl_session_cache"] {
        let (server, authority, _files) = start(flags);
        for version in [TLS12, TLS13] {
            let mut client = Returning::new(authority.context(version, Some(&authority.issue())));
            let resumed: Vec<_> = (0..6).map(|_| client.resumes(server.tcp()[0])).collect();
            assert_eq!(resumed[0], Some(false));
            assert_eq!(resumed[1..], [Some(true); 5], "{flags} {version:?}");
        }
    }
}

#[test]
fn a_client_without_tickets_resumes_only_with_the_session_cache() {
    for (flags, is_resumed) in [("", false), ("-o ssl_session_cache", true)] {
        let (server, authority, _files) = start(flags);
        let mut context = authority.context(TLS12, None);
        context.set_options(SslOptions::NO_TICKET);
        let mut client = Returning::new(context);
        assert_eq!(client.resumes(server.tcp()[0]), Some(false));
        assert_eq!(client.resumes(server.tcp()[0]), Some(is_resumed));
    }
}

#[test]
fn a_ticket_gets_no_client_past_a_check() {
    for version in [TLS12, TLS13] {
        let (server, authority, files) = start("-l btls:127.0.0.1,mtls:127.0.0.1");
        let [open, guarded] = server.tcp().try_into().unwrap();
        let mut anonymous = Returning::new(authority.context(version, None));
        assert_eq!(anonymous.resumes(open), Some(false));
        assert_eq!(anonymous.resumes(guarded), None);

        let mut known = Returning::new(authority.context(version, Some(&authority.issue())));
        assert_eq!(known.resumes(guarded), Some(false));
        files.write("ca.pem", certificate_pem(&Authority::new("new").0));
        authority.connect(&server).play("refresh_certs => OK");
        assert_eq!(known.resumes(guarded), None);
    }
}

#[test]
fn a_ticket_does_not_outlast_the_clients_certificate() {
    let (server, authority, _files) = start("-o ssl_verify_mode=2");
    let address = server.tcp()[0];
    // On a slow machine, the shortest may expire before it is first used.
    let served = [1, 4, 16].into_iter().find_map(|life| {
        let mut draft = Draft::loopback();
        draft.dates.end = UNIX_EPOCH.elapsed().unwrap().as_secs() as i64 + life;
        let identity = draft.sign(Some(&authority.0)).unwrap();
        let mut client = Returning::new(authority.context(TLS13, Some(&identity)));
        client.resumes(address).map(|_| client)
    });
    let mut client = served.unwrap();
    eventually("it is refused", || client.resumes(address).is_none());
}
