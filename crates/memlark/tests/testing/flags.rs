//! Servers that are set up by flags, as for other languages.

use std::net::{SocketAddr, UdpSocket};

use memlark::{Address, Config, Server};

use crate::client::{Client, PATIENCE, text};

/// The server and its TCP address.
pub(crate) fn start_with(flags: &str) -> (Server, SocketAddr) {
    let command = format!("memlark -l 127.0.0.1 -p -1 {flags}");
    let server = Server::start(Config::from_args(command.split_whitespace()).unwrap()).unwrap();
    let Address::Tcp(address) = server.addresses()[0] else {
        panic!("{server:?}");
    };
    (server, address)
}

#[test]
fn control_commands_are_unknown_without_test_mode() {
    let commands = "debugtime,debugtime 5,debugtime p,debugtime r,fault add close,fault list,\
        fault clear,item set k,item evict k,item keys,requests,requests clear,reset";
    for flags in ["", "--lenient", "--emulate 1.2.6"] {
        let (_server, address) = start_with(flags);
        let mut client = Client::at(address);
        client.send(&text("set k 0 0 1|v|"));
        client.expect(&text("STORED|"));
        for command in commands.split(',') {
            client.send(&text(&format!("{command}|get k|")));
            client.expect(&text("ERROR|VALUE k 0 1|v|END|"));
        }
    }
}

#[test]
fn all_workers_share_the_faults_and_the_log() {
    let (_server, address) = start_with("--test-mode -t 4");
    let mut clients: Vec<_> = (0..8).map(|_| Client::at(address)).collect();
    clients[0].converse(&[("fault add error count=7|", "OK|")]);
    for client in &mut clients[1..] {
        client.converse(&[("mn|", "SERVER_ERROR injected fault|")]);
    }
    clients[0].converse(&[("mn|", "MN|")]);
    assert_eq!(clients[0].ask("requests|").matches("REQUEST").count(), 8);
}

#[test]
fn over_udp_a_fault_that_waits_or_closes_loses_the_reply() {
    let (server, address) = start_with("--test-mode -t 1 -U -1");
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let Some(Address::Udp(udp_address)) = server.addresses().last() else {
        panic!("{server:?}");
    };
    socket.connect(udp_address).unwrap();

    let cases = [
        ("error", "SERVER_ERROR injected fault|", "KEY k|END|"),
        ("miss", "NOT_FOUND|", "KEY k|END|"),
        ("delay ms=1", "", "KEY k|END|"),
        ("hang", "", "KEY k|END|"),
        ("close", "", "KEY k|END|"),
        ("lose-reply", "", "END|"),
        ("truncate", "DELE", "END|"),
    ];
    let mut control = Client::at(address);
    for (fault, reply, keys) in cases {
        control.ask(&format!("reset|item set k|fault add {fault} cmd=delete|"));
        for request in ["delete k|", "mn|"] {
            let header = vec![0, 0, 0, 0, 0, 1, 0, 0];
            socket.send(&[header, text(request)].concat()).unwrap();
        }
        let (mut received, mut datagram) = (Vec::new(), [0; 100]);
        while !received.ends_with(b"MN\r\n") {
            let len = socket.recv(&mut datagram).unwrap();
            received.extend(&datagram[8..len]);
        }
        assert_eq!(received, text(&format!("{reply}MN|")), "{fault}");
        control.converse(&[("item keys|", keys)]);
    }
}
