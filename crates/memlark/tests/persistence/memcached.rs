//! The memory file that memcached leaves at the path of `-e`.

use std::fs;

use crate::site::{Site, stop};
use crate::support::{MIB, assert_contains, noise};

/// Four pages, of which the last starts with an item: its three pointers, its times and length, one
/// reference, the flags of a linked item with a CAS value, and its size class.
fn with_an_item() -> Vec<u8> {
    let pointers = [0x7f3a_5c00_0060u64, 0x7f3a_5c00_01c7, 0].map(u64::to_ne_bytes);
    let numbers = [5u32, 0, 3].map(u32::to_ne_bytes);
    let counts = [1u16, 3].map(u16::to_ne_bytes);
    let item = [
        pointers.as_flattened(),
        numbers.as_flattened(),
        counts.as_flattened(),
        b"\x01\x01\0\0\0\0\0\0\x01\0\0\0\0\0\0\0k\0v\r\n",
    ];
    let mut file = [vec![0; 3 * MIB], item.concat()].concat();
    file.resize(4 * MIB, 0);
    file
}

#[test]
fn it_is_replaced_and_the_server_starts_empty() {
    let metadata = "Tmain\nKmmap_oldbase 0x7f3a5bd00000\n";
    for (contents, metadata) in [
        (with_an_item(), None),
        (with_an_item(), Some(metadata)),
        (vec![0; 4 * MIB], None),
    ] {
        let site = Site::warm();
        fs::write(&site.path, contents).unwrap();
        if let Some(metadata) = metadata {
            fs::write(site.file("cache.meta"), metadata).unwrap();
        }
        let (program, mut client) = site.start("");
        client.play("mg k => EN \n set k 0 0 3|new => STORED");
        assert_contains(&stop(program), "is a memory file of memcached");
        assert_eq!(site.names(), ["cache"]);
        site.play("", "mg k v => VA 3|new");
    }
}

#[test]
fn files_that_only_resemble_it_are_refused() {
    let edited = |mut file: Vec<u8>, at: usize| {
        file[at..at + 10].copy_from_slice(b"Dear diary");
        file
    };
    for contents in [
        noise(1, 4 * MIB),
        edited(vec![0; 4 * MIB], 1080),
        edited(vec![0; 4 * MIB], 4 * MIB - 10),
        edited(with_an_item(), MIB),
        with_an_item()[..4 * MIB - 1].to_vec(),
    ] {
        let site = Site::warm();
        fs::write(&site.path, contents).unwrap();
        fs::write(site.file("cache.meta"), "Notes").unwrap();
        site.expect_refusal("is not a file of this kind from Memlark");
    }
}
