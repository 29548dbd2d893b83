//! Random commands on a server whose values move all the time, and on a plain map.

use std::collections::HashMap;

use fastrand::Rng;

use crate::Site;
use crate::support::{Client, noise, seed};

const KEYS: usize = 600;

#[derive(Default)]
struct Model {
    /// The flags and the value of each key.
    items: HashMap<usize, (u32, Vec<u8>)>,
}

impl Model {
    fn expect_items(&self, client: &mut Client, command: &str, keys: &[usize]) {
        let (mut request, mut reply) = (command.to_owned(), Vec::new());
        for key in keys {
            request += &format!(" k{key}");
            if let Some((flags, value)) = self.items.get(key) {
                reply.extend(format!("VALUE k{key} {flags} {}\r\n", value.len()).bytes());
                reply.extend([value, &b"\r\n"[..]].concat());
            }
        }
        client.expect(request + "\r\n", [&reply[..], b"END\r\n"].concat());
    }

    fn store(&mut self, client: &mut Client, key: usize, random: &mut Rng) {
        let verb = ["set", "set", "set", "add", "replace", "append", "prepend"][random.usize(..7)];
        let longest = [40, 400, 9000, 9000, 40_000][random.usize(..5)];
        let (flags, new) = (
            random.u32(..) >> random.u32(..32),
            noise(random.usize(..), random.usize(..longest)),
        );
        let after = match (verb, self.items.get(&key)) {
            ("set", _) | ("add", None) | ("replace", Some(_)) => Some((flags, new.clone())),
            ("append", Some((flags, old))) => Some((*flags, [old, &new[..]].concat())),
            ("prepend", Some((flags, old))) => Some((*flags, [&new[..], old].concat())),
            _ => None,
        };
        let line = format!(
            "{verb} k{key} {flags} {} {}\r\n",
            random.u32(..2) * 5000,
            new.len()
        );
        let reply = if after.is_some() {
            "STORED\r\n"
        } else {
            "NOT_STORED\r\n"
        };
        client.expect([line.as_bytes(), &new, b"\r\n"].concat(), reply);
        self.items.extend(after.map(|item| (key, item)));
    }

    fn step(&mut self, client: &mut Client, random: &mut Rng) {
        let (key, others) = (random.usize(..KEYS), [(); 5].map(|()| random.usize(..KEYS)));
        match random.usize(..5000) {
            0 => {
                client.play("flush_all => OK");
                self.items.clear();
            }
            1..200 => {
                let reply = self.items.remove(&key).map_or("NOT_FOUND", |_| "DELETED");
                assert_eq!(client.ask(&format!("delete k{key}")), reply);
            }
            200..300 => {
                self.expect_items(client, "gat -1", &[key]);
                self.items.remove(&key);
            }
            300..600 => self.expect_items(client, "gat 5000", &others),
            600..1500 => self.expect_items(client, "get", &others),
            _ => self.store(client, key, random),
        }
    }
}

#[test]
fn the_server_behaves_like_a_map_through_moves_compactions_and_restarts() {
    let all_options = ["", ",ext_item_size=0,ext_item_age=0", " -C"];
    for (options, seed) in all_options.into_iter().zip(seed(1)..) {
        let (site, mut model, mut random) = (Site::new(), Model::default(), Rng::with_seed(seed));
        let flags = format!("12M{options} -m 2 -I 256k -e {}", site.0.path("cache"));
        let mut rescues = 0;
        // When pages are compacted depends on how the threads are scheduled.
        for round in 0.. {
            if round >= 4 && rescues > 0 {
                break;
            }
            assert!(round < 20, "no page was compacted");
            let (_server, mut client) = site.start(&flags);
            (0..5000).for_each(|_| model.step(&mut client, &mut random));
            model.expect_items(&mut client, "get", &Vec::from_iter(0..KEYS));
            assert!(client.stat("get_extstore") > 0);
            rescues += client.stat("extstore_compact_rescues");
        }

        let (_server, mut client) = site.start(&flags);
        client.play("flush_all => OK");
        client.await_stat("extstore_objects_used", 0);
        client.stats("").expect("extstore_bytes_used=0");
    }
}
