//! Warm restart and durable mode: what a server has after a stop, a kill, or a failure of its disk.

mod both;
mod damage;
#[cfg(target_os = "linux")]
mod disk;
mod durable;
mod fixtures;
mod full;
mod joins;
mod kills;
mod memcached;
mod prefix;
mod site;
#[allow(dead_code, unused_imports)]
#[path = "../server/support/mod.rs"]
mod support;
mod warm;
