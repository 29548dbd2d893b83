//! Which server has a key, by libmemcached's rules.

use std::ffi::c_char;

use clap::ValueEnum;
use md5::{Digest, Md5};

use crate::net::{Address, DEFAULT_PORT, Place};

/// Named after libmemcached's behaviours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum Distribution {
    /// libketama's MD5 ring: pylibmc's ketama_weighted, PHP's OPT_LIBKETAMA_COMPATIBLE
    #[default]
    KetamaWeighted,
    /// libmemcached's own ring: pylibmc's ketama, PHP's DISTRIBUTION_CONSISTENT
    Ketama,
    /// A hash modulo the number of servers: the default of pylibmc and PHP
    Modula,
}

pub(crate) struct Placement {
    distribution: Distribution,
    server_count: usize,
    /// Points, in order, and the server of each.
    ring: Vec<(u32, usize)>,
}

impl Placement {
    pub(crate) fn new(servers: &[Address], distribution: Distribution) -> Self {
        let mut ring = Vec::new();
        for (server, address) in servers.iter().enumerate() {
            let label = |number| point_label(address, number);
            let points: Vec<u32> = match distribution {
                Distribution::KetamaWeighted => (0..digests_per_server(servers.len()))
                    .flat_map(|number| md5_words(label(number).as_bytes()))
                    .collect(),
                Distribution::Ketama => (0..100)
                    .map(|number| one_at_a_time(label(number).as_bytes()))
                    .collect(),
                Distribution::Modula => Vec::new(),
            };
            ring.extend(points.into_iter().map(|point| (point, server)));
        }
        ring.sort_unstable();
        Self {
            distribution,
            server_count: servers.len(),
            ring,
        }
    }

    /// The server's position in the list.
    pub(crate) fn server_of(&self, key: &[u8]) -> usize {
        let hash = match self.distribution {
            _ if self.server_count == 1 => return 0,
            Distribution::Modula => return one_at_a_time(key) as usize % self.server_count,
            Distribution::Ketama => one_at_a_time(key),
            Distribution::KetamaWeighted => md5_words(key)[0],
        };
        let next = self.ring.partition_point(|&(point, _)| point < hash);
        self.ring[next % self.ring.len()].1
    }
}

fn point_label(address: &Address, number: u32) -> String {
    match &address.place {
        Place::Tcp(host, DEFAULT_PORT) => format!("{host}-{number}"),
        Place::Tcp(host, port) => format!("{host}:{port}-{number}"),
        Place::Unix(path) => format!("{path}:0-{number}"),
    }
}

/// 40, or 39 where libmemcached's single-precision sum falls short, as it does for 25 servers.
fn digests_per_server(server_count: usize) -> u32 {
    let count = server_count as f32;
    (1.0 / count * 160.0 / 4.0 * count) as u32
}

fn md5_words(bytes: &[u8]) -> [u32; 4] {
    let digest = u128::from_le_bytes(Md5::digest(bytes).into());
    [0, 32, 64, 96].map(|shift| (digest >> shift) as u32)
}

/// Jenkins's hash. libmemcached reads bytes as `char`, whose sign depends on the platform.
fn one_at_a_time(bytes: &[u8]) -> u32 {
    let mut hash = 0_u32;
    for &byte in bytes {
        hash = hash.wrapping_add(byte as c_char as u32);
        hash = hash.wrapping_add(hash << 10);
        hash ^= hash >> 6;
    }
    hash = hash.wrapping_add(hash << 3);
    hash ^= hash >> 11;
    hash.wrapping_add(hash << 15)
}
