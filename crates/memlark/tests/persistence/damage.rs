//! Files that are torn, damaged, missing or not Memlark's.

use std::{fs, thread};

use crate::site::{Files, Site, compact, len_of, stop};
use crate::support::{Client, assert_contains, exchanges};

const FIRST: &str = "journal-00000001";

const CHANGES: &str = "set a 1 0 3|one => STORED
    set b 2 9000 3|two => STORED
    append a 0 0 1|! => STORED
    delete b => DELETED
    set c 0 0 1|7 => STORED
    incr c 1 => 8
    touch a -1 => TOUCHED
    flush_all => OK
    set b 0 0 4|last => STORED";

fn contents(client: &mut Client) -> Vec<String> {
    client.list("gets a b c", "END")
}

fn edited(files: &Files, name: &str, edit: impl FnOnce(&mut Vec<u8>)) -> Files {
    let mut files = files.clone();
    edit(files.get_mut(name).unwrap());
    files
}

/// A killed server's directory, with a snapshot and two journals.
fn compacted() -> Site {
    let site = Site::durable();
    site.run("-m 2", |client| {
        client.play(CHANGES);
        compact(client);
    });
    // Again, for a snapshot that is small: without the value that brought the first about.
    // A stop makes the next journal. Writing to the 17th brings a compaction, so no start here may.
    let is_journal = |name: &&String| name.starts_with("journal");
    while site.names().iter().filter(is_journal).count() < 17 {
        drop(site.embed());
    }
    site.run("", |_| {
        crate::support::eventually("it compacts", || site.names().len() == 2);
    });
    site.play("--fsync always", "set a 0 0 1|x => STORED");
    site
}

#[test]
fn a_journal_cut_at_any_length_gives_the_changes_before_the_cut() {
    let site = Site::durable();
    let mut history = vec![(0, Vec::new())];
    site.run("", |client| {
        for (request, reply) in exchanges(CHANGES) {
            client.expect(request, reply);
            history.push((len_of(&site.journal(1)) as usize, contents(client)));
        }
    });
    let files = site.files();
    let cut = |site: &Site, len: usize| {
        site.restore(&edited(&files, FIRST, |bytes| bytes.truncate(len)));
        let (_, expected) = history.iter().rfind(|(end, _)| *end <= len).unwrap();
        // The second start finds what the first has made of the cut.
        for reply in ["1 => NOT_FOUND", "1 => 1"] {
            let server = site.embed();
            let mut client = server.connect();
            assert_eq!(&contents(&mut client), expected, "cut at {len}");
            client.play(&format!(
                "incr later {reply} \n set later 0 0 1|0 => STORED"
            ));
        }
    };
    // Each start waits for the disk, so several are made at once.
    let lens = Vec::from_iter(0..=files[FIRST].len());
    thread::scope(|scope| {
        for lens in lens.chunks(lens.len().div_ceil(8)) {
            let site = Site::durable();
            scope.spawn(move || lens.iter().for_each(|&len| cut(&site, len)));
        }
    });
}

#[test]
fn a_torn_record_is_dropped_with_a_line_in_the_log() {
    // A power cut can leave the length of a write without its last sectors.
    let tears: [fn(&mut Vec<u8>); 2] =
        [|bytes| bytes.truncate(1024), |bytes| bytes[1024..].fill(0)];
    for tear in tears {
        let site = Site::durable();
        site.run("--fsync never", |client| {
            client.set("a", b"whole");
            client.set("b", &[1; 2000]);
        });
        site.restore(&edited(&site.files(), FIRST, tear));
        let (program, mut client) = site.start("");
        client.play("get a b => VALUE a 0 5|whole|END");
        assert_contains(&stop(program), "dropping a torn last record");
    }
}

#[test]
fn any_flipped_byte_in_synced_data_stops_the_start() {
    let (saved, crashed) = (Site::warm(), Site::warm());
    saved.play("", CHANGES);
    drop(crashed.start(""));
    for site in [saved, crashed, compacted()] {
        let files = site.files();
        for (name, bytes) in &files {
            for (at, bit) in (0..bytes.len()).zip((0..8).cycle()) {
                let flip = |bytes: &mut Vec<u8>| bytes[at] ^= 1 << bit;
                fs::write(site.file(name), &edited(&files, name, flip)[name]).unwrap();
                assert_contains(&site.expect_refusal(name), "away to start empty");
            }
            fs::write(site.file(name), bytes).unwrap();
        }
    }
}

#[test]
fn only_the_last_journal_may_be_cut() {
    let warm = Site::warm();
    warm.play("", CHANGES);
    for site in [warm, compacted()] {
        let (files, names) = (site.files(), site.names());
        let last_journal = names.iter().rfind(|name| name.starts_with("journal"));
        for name in names.iter().filter(|&name| Some(name) != last_journal) {
            for len in 1..files[name].len() {
                site.restore(&edited(&files, name, |bytes| bytes.truncate(len)));
                site.expect_refusal(&format!("{name} is cut short"));
            }
        }
    }
}

#[test]
fn a_missing_file_stops_the_start() {
    let site = compacted();
    let files = site.files();
    assert_eq!(files.len(), 3);
    for name in files.keys() {
        site.restore(&files);
        fs::remove_file(site.file(name)).unwrap();
        site.expect_refusal(&format!("{name} is missing"));
    }
}

#[test]
fn a_newer_format_or_another_programs_file_stops_the_start() {
    for site in Site::both() {
        site.play("", CHANGES);
        let (files, name) = (site.files(), &site.names()[0]);
        site.restore(&edited(&files, name, |bytes| {
            bytes[8] = 3;
            let checksum = crc32fast::hash(&bytes[..16]);
            bytes[16..20].copy_from_slice(&checksum.to_le_bytes());
        }));
        site.expect_refusal("has format version 3, which needs a newer Memlark; upgrade");
        for foreign in [b"Dear diary".to_vec(), vec![0; 4096]] {
            site.restore(&edited(&files, name, |bytes| *bytes = foreign));
            site.expect_refusal("is not a file of this kind from Memlark; move");
        }
    }
}

#[test]
fn other_files_in_the_directory_are_left_alone() {
    let site = Site::durable();
    let others = ["journal-1", "journal-00000001.bak", "notes.tmp"];
    site.restore(&others.map(|name| (name.into(), b"mine".into())).into());
    site.run("-m 2", compact);
    for name in others {
        assert_eq!(fs::read(site.file(name)).unwrap(), b"mine");
    }
}

#[test]
fn the_highest_cas_that_a_file_can_have_does_not_spoil_the_next_file() {
    let sealed = |bytes: &[u8]| [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
    let records = b"\x07\xff\xff\xff\xff\xff\xff\xff\xff\x7f";
    for (site, name, kind, end) in [
        (Site::warm(), "cache", 1, "\n"),
        (Site::durable(), FIRST, 2, ""),
    ] {
        let records = [records, end.as_bytes()].concat();
        let (len, checksum) = (records.len() as u64, crc32fast::hash(&records));
        let header = sealed(&[&b"MEMLARK\n\x01\0\0\0"[..], &[kind, 0, 0, 0]].concat());
        let frame = sealed(&[&len.to_le_bytes()[..], &checksum.to_le_bytes()].concat());
        site.restore(&[(name.into(), [header, frame, records].concat())].into());
        site.play("", "set k 0 0 1|v => STORED");
        site.play("", "mg k v => VA 1|v");
    }
}
