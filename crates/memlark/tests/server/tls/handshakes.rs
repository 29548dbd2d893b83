//! Many unfinished handshakes at once.

use std::io::{self, ErrorKind, Read, Write};

use super::*;

/// More handshakes than the server has memory for at one time.
const CROWD: usize = 100;

/// A client whose handshake goes on only when it is told to.
pub(super) struct Stepwise(SslStream<Gated>);

struct Gated {
    socket: TcpStream,
    may_read: bool,
}

impl Stepwise {
    pub(super) fn hello(context: &SslContext, mut client: Client) -> Self {
        let (socket, may_read) = (client.stream().try_clone().unwrap(), false);
        let ssl = Ssl::new(context).unwrap();
        let mut stream = SslStream::new(ssl, Gated { socket, may_read }).unwrap();
        assert!(stream.connect().is_err());
        Self(stream)
    }

    pub(super) fn await_answer(&self) -> Vec<u8> {
        let mut answer = vec![0; 16 << 10];
        let len = self.0.get_ref().socket.peek(&mut answer).unwrap();
        answer[..len].to_vec()
    }

    fn finish(mut self) -> Client<SslStream<Gated>> {
        self.0.get_mut().may_read = true;
        Client::over(self.0)
    }
}

impl Read for Gated {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.may_read {
            true => self.socket.read(buffer),
            false => Err(ErrorKind::WouldBlock.into()),
        }
    }
}

impl Write for Gated {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_burst_of_clients_all_get_in() {
    let (server, authority, _files) = start("-t 1");
    let context = authority.context(TLS13, None).build();
    let hello = |_| Stepwise::hello(&context, server.connect());
    let crowd: Vec<_> = (0..CROWD).map(hello).collect();
    crowd.into_iter().for_each(|it| it.finish().play(""));
    let stats = authority.connect(&server).stats("");
    stats.expect("ssl_handshake_errors=0");
}

#[test]
fn stalled_handshakes_give_way_to_a_client_that_waits() {
    // The header of a hello of 100,000 bytes, for all of which OpenSSL makes room.
    const ANNOUNCEMENT: [u8; 9] = [22, 3, 1, 0, 4, 1, 0x01, 0x86, 0xa0];

    let (server, authority, _files) = start("-t 1");
    let mut stalled: Vec<_> = (0..CROWD).map(|_| server.connect()).collect();
    stalled.iter_mut().for_each(|it| it.send(ANNOUNCEMENT));
    assert!(authority.connect(&server).stat("ssl_handshake_errors") > 0);
}

#[test]
fn bytes_that_are_no_record_close_only_their_connection() {
    let (server, authority, _files) = start("");
    let forged = [&[23, 3, 3, 0, 32][..], &[0; 32]].concat();
    for bytes in [&b"mn\r\n"[..], &forged] {
        let mut client = authority.connect(&server);
        client.play("");
        client.stream().get_mut().write_all(bytes).unwrap();
        assert_eq!(client.rest(), "");
    }
    let stats = authority.connect(&server).stats("");
    stats.expect("ssl_proto_errors=2 ssl_handshake_errors=0");
}
