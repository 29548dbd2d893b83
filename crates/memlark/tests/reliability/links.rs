//! Every way in which a value can reach the server: protocol, transport and event loop.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::packet::{op, storage};
use crate::support::{Client, Scratch, TestServer, say_if_io_uring_is_refused};

pub(crate) trait Stream: Read + Write + Send {}
impl<S: Read + Write + Send> Stream for S {}

pub(crate) type AnyClient = Client<Box<dyn Stream>>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Protocol {
    Text,
    Meta,
    Binary,
}

impl Protocol {
    pub(crate) const ALL: [Self; 3] = [Self::Text, Self::Meta, Self::Binary];

    pub(crate) fn set(self, key: &str, value: &[u8]) -> Vec<u8> {
        let line = match self {
            Self::Text => format!("set {key} 0 0 {}\r\n", value.len()),
            Self::Meta => format!("ms {key} {}\r\n", value.len()),
            Self::Binary => return storage(op::SET, key, value).bytes(),
        };
        [line.as_bytes(), value, b"\r\n"].concat()
    }

    #[track_caller]
    pub(crate) fn expect_stored(self, client: &mut AnyClient) {
        match self {
            Self::Text => assert_eq!(client.line(), "STORED"),
            Self::Meta => assert_eq!(client.line(), "HD"),
            Self::Binary => assert_eq!(client.packet().status, 0),
        }
    }
}

/// A server, and how to talk to it.
pub(crate) struct Link {
    server: TestServer,
    #[cfg(feature = "tls")]
    tls: Option<openssl::ssl::SslContext>,
    _files: Scratch,
}

impl Link {
    /// Runs `test` on a server of each kind, all at once.
    pub(crate) fn each(flags: &str, test: impl Fn(&Self) + Sync) {
        say_if_io_uring_is_refused();
        let kinds = if cfg!(feature = "tls") { 4 } else { 2 };
        crate::in_parallel(kinds, |kind| {
            let event_loop = ["auto", "epoll"][kind % 2];
            let flags = format!("{flags} --event-loop {event_loop}");
            test(&match kind {
                #[cfg(feature = "tls")]
                2.. => Self::with_tls(&flags),
                _ => Self {
                    server: TestServer::new(&flags),
                    #[cfg(feature = "tls")]
                    tls: None,
                    _files: Scratch::new(),
                },
            });
        });
    }

    #[cfg(feature = "tls")]
    fn with_tls(flags: &str) -> Self {
        let files = Scratch::new();
        let own = memlark_tls::Draft::loopback().sign(None).unwrap();
        let chain = files.write("own.pem", own.to_pem().unwrap());
        let context = memlark_tls::context(memlark_tls::Peer::Server).unwrap();
        Self {
            server: TestServer::new(&format!("{flags} -Z -o ssl_chain_cert={chain}")),
            tls: Some(context.build()),
            _files: files,
        }
    }

    pub(crate) fn connect(&self) -> AnyClient {
        self.connect_with_socket().0
    }

    pub(crate) fn connect_with_socket(&self) -> (AnyClient, TcpStream) {
        let socket = self.server.connect().stream().try_clone().unwrap();
        let stream = socket.try_clone().unwrap();
        #[cfg(feature = "tls")]
        if let Some(context) = &self.tls {
            let ssl = openssl::ssl::Ssl::new(context).unwrap();
            let stream = ssl.connect(stream).unwrap();
            return (Client::over(Box::new(stream)), socket);
        }
        (Client::over(Box::new(stream)), socket)
    }
}
