//! Lists with names, which a table resolves.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{fs, io, thread};

use parking_lot::Mutex;

use super::Discovery;
use crate::config::NodeList;
use crate::shutdown::Shutdown;

#[derive(Clone, Default)]
struct Hosts(Arc<Mutex<HashMap<String, Vec<IpAddr>>>>);

impl Hosts {
    fn set(&self, name: &str, ips: &str) {
        let ips = ips.split(' ').map(|ip| ip.parse().unwrap()).collect();
        self.0.lock().insert(name.into(), ips);
    }

    fn load(&self, list: &NodeList) -> Discovery {
        let hosts = self.clone();
        let resolver = move |name: &str| {
            let ips = hosts.0.lock().get(name).cloned();
            ips.ok_or_else(|| io::Error::other("no such name"))
        };
        Discovery::load_with(list, Box::new(resolver)).unwrap()
    }
}

fn given(nodes: &str) -> NodeList {
    NodeList::Given(vec![nodes.into()])
}

/// Returns the version.
#[track_caller]
fn expect(discovery: &Discovery, nodes: &str) -> u64 {
    let listing = discovery.listing();
    let (version, listed) = listing.split_once('\n').unwrap();
    assert_eq!(listed, format!("{nodes}\n"));
    version.parse().unwrap()
}

#[test]
fn a_name_is_listed_once_it_resolves_and_stays_through_a_failure() {
    let hosts = Hosts::default();
    let discovery = hosts.load(&given("a:1 127.0.0.9:2"));
    let without = expect(&discovery, "127.0.0.9|127.0.0.9|2");
    hosts.set("a", "127.0.0.1");
    discovery.resolve_names();
    let both = "a|127.0.0.1|1 127.0.0.9|127.0.0.9|2";
    let with = expect(&discovery, both);
    assert!(with > without);
    hosts.0.lock().clear();
    discovery.resolve_names();
    assert_eq!(expect(&discovery, both), with);
}

#[test]
fn the_version_rises_with_an_address_and_outlasts_a_restart() {
    let files = tempfile::tempdir().unwrap();
    let path = files.path().join("nodes");
    fs::write(&path, "version 7\na:1").unwrap();
    let (hosts, list) = (Hosts::default(), NodeList::File(path));
    hosts.set("a", "127.0.0.1");
    let discovery = hosts.load(&list);
    let first = expect(&discovery, "a|127.0.0.1|1");
    hosts.set("a", "127.0.0.2");
    discovery.reload().unwrap();
    let second = expect(&discovery, "a|127.0.0.2|1");
    assert!(second > first);
    assert!(expect(&hosts.load(&list), "a|127.0.0.2|1") >= second);
}

#[test]
fn a_name_gets_its_lowest_ipv4_address_if_it_has_one() {
    let hosts = Hosts::default();
    hosts.set("a", "::1 127.0.0.3 127.0.0.2");
    hosts.set("b", "::1 ::ffff:127.0.0.4");
    hosts.set("c", "::1");
    let discovery = hosts.load(&given("a:1 b:1 c:1 d||1"));
    expect(&discovery, "a|127.0.0.2|1 b|127.0.0.4|1 c|::1|1 d||1");
    expect(&hosts.load(&given("unknown")), "");
}

#[test]
fn names_are_resolved_again_until_the_server_stops() {
    let (asked, questions) = mpsc::channel();
    let resolver = move |name: &str| {
        asked.send(name.to_owned()).unwrap();
        Err(io::Error::other("no such name"))
    };
    let discovery = Discovery::load_with(&given("a"), Box::new(resolver)).unwrap();
    let shutdown = Shutdown::default();
    thread::scope(|scope| {
        scope.spawn(|| discovery.resolve_names_every(Duration::from_millis(1), &shutdown));
        let names = [(); 4].map(|()| questions.recv_timeout(Duration::from_secs(20)).ok());
        shutdown.request();
        assert_eq!(names, [(); 4].map(|()| Some("a".to_owned())));
    });
}
