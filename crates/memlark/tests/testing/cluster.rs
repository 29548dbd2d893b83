//! Several nodes with one clock.

use std::net::{SocketAddr, TcpStream};

use memlark::testing::{Fault, Item, TestCluster, TestServer};

use crate::client::{Client, seconds};
use crate::wire::request;

/// The two lines that list nodes on loopback.
fn listing(version: u64, addresses: &[SocketAddr]) -> String {
    let entry = |it: &SocketAddr| format!("127.0.0.1|127.0.0.1|{}", it.port());
    let entries: Vec<_> = addresses.iter().map(entry).collect();
    format!("{version}\n{}\n", entries.join(" "))
}

#[track_caller]
pub(crate) fn expect_nodes(at: SocketAddr, version: u64, addresses: &[SocketAddr]) {
    let (mut client, listing) = (Client::at(at), listing(version, addresses));
    client.send(b"config get cluster\r\n");
    client.expect(format!("CONFIG cluster 0 {}\r\n{listing}\r\nEND\r\n", listing.len()).as_bytes());
}

#[test]
fn nodes_share_a_clock_and_nothing_else() {
    let cluster = TestCluster::start(3);
    let mut clients: Vec<_> = cluster.nodes().iter().map(Client::of).collect();
    cluster.node(0).inject(Fault::error());
    clients[0].converse(&[("set a 0 60 1|v|", "SERVER_ERROR injected fault|")]);
    clients[1].send(b"set b 0 60 1 noreply\r\nv\r\n");
    clients[2].converse(&[("debugtime 30|set c 0 60 1|v|", "OK|STORED|")]);
    cluster.advance(seconds(30));
    let keys: Vec<_> = cluster.nodes().iter().map(TestServer::keys).collect();
    assert_eq!(keys, [vec![], vec![], vec![b"c"]]);
    assert_eq!(cluster.node(1).requests().len(), 1);
}

#[test]
fn one_node_stops_and_restarts_while_the_others_serve() {
    let mut cluster = TestCluster::start(2);
    let addresses = cluster.addresses();
    cluster.node(0).set("k", "v");
    cluster.node_mut(0).stop();
    assert!(TcpStream::connect(addresses[0]).is_err());
    expect_nodes(addresses[1], 1, &addresses);
    cluster.node_mut(0).restart();
    Client::at(addresses[0]).converse(&[("mg k v|", "VA 1|v|")]);
}

#[test]
fn only_a_reset_of_all_nodes_sets_the_clock_back() {
    let cluster = TestCluster::start(2);
    cluster.advance(seconds(1_000_000));
    let (later, item) = (cluster.now(), Item::new("v").with_ttl(seconds(60)));
    (cluster.nodes().iter()).for_each(|node| node.insert("k", item.clone()));
    cluster.node(0).reset();
    let left = (cluster.node(0).get("k"), cluster.node(1).get("k"));
    assert_eq!((left, cluster.now()), ((None, Some(b"v".to_vec())), later));

    cluster.reset();
    assert!(cluster.now() < later && cluster.node(1).keys().is_empty());
    cluster.node(1).insert("k", item);
    assert_eq!(cluster.node(1).item("k").unwrap().ttl, Some(seconds(60)));
}

#[test]
fn the_version_rises_with_each_change_of_nodes() {
    let mut cluster = TestCluster::start(2);
    cluster.advance(seconds(500));
    let added = cluster.add_node().address();
    assert_eq!(cluster.node(2).now(), cluster.now());
    expect_nodes(added, 2, &cluster.addresses());

    let removed = cluster.node(0).address();
    cluster.remove_node(0);
    assert!(!cluster.addresses().contains(&removed));
    for address in cluster.addresses() {
        expect_nodes(address, 3, &cluster.addresses());
    }

    cluster.reset();
    let uptimes = [0, 1].map(|index| cluster.node(index).stats().remove("uptime"));
    assert_eq!(uptimes[0], uptimes[1]);
}

#[test]
fn discovery_is_also_binary_and_can_be_struck() {
    let cluster = TestCluster::start(1);
    let mut reply = request(0x60, &[0; 4], "", &listing(1, &cluster.addresses()));
    reply[0] = 0x81;
    let mut client = Client::of(cluster.node(0));
    client.send(&request(0x60, &[], "cluster", "").repeat(2));
    client.expect(&reply.repeat(2));

    cluster.node(0).inject(Fault::error().command("config"));
    Client::of(cluster.node(0)).converse(&[
        ("config get cluster|", "SERVER_ERROR injected fault|"),
        ("config get other|config|", "ERROR|ERROR|"),
    ]);
    Client::of(&TestServer::start()).converse(&[("config get cluster|", "ERROR|")]);
}
