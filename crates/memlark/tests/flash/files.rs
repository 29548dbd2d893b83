//! Which files and flags a server starts with.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::support::{Program, TestServer, assert_contains, noise};
use crate::{Site, kept, write};

#[test]
fn a_start_that_cannot_work_names_its_cause() {
    let site = Site::new();
    for (more, cause) in [
        ("", "expected FILE:SIZE"),
        ("0m", "expected FILE:SIZE"),
        ("0.5M", "expected FILE:SIZE"),
        ("1.2.3G", "expected FILE:SIZE"),
        ("1e1M", "expected FILE:SIZE"),
        ("8M,ext_item_sise=9", "ext_item_sise=9: no such option"),
        ("1GB", "expected FILE:SIZE"),
        ("99999999P", "expected FILE:SIZE"),
        ("60T", "too little space"),
        ("8M,ext_item_size=x", "ext_item_size"),
        ("8M --data-dir data", "cannot be used with --data-dir"),
        ("8M --test-mode", "cannot be used in test mode"),
        (&format!("8M -e {}", site.file()), "names the file of -e"),
        (&format!("8M {}", site.flags("8M")), "names one file twice"),
        (
            &format!("8M,ext_path={}:8M", site.0.path("no/file")),
            "its folder does not exist",
        ),
        (
            &format!("8M,ext_path={}:8M", site.0.path("")),
            "not a regular file",
        ),
    ] {
        let refusal = TestServer::refusal(&site.flags(more));
        assert_contains(&refusal, cause);
        assert_eq!(refusal.lines().count(), 1);
    }
    let _running = site.start("8M");
    assert_contains(
        &TestServer::refusal(&site.flags("8M")),
        "in use by another server",
    );
}

#[test]
fn a_size_may_have_a_fraction() {
    for (size, mib) in [("8.5M", 8), ("0.0625g", 64), (".0001T", 104)] {
        let site = Site::new();
        let _running = site.start(size);
        assert_eq!(fs::metadata(site.file()).unwrap().len(), mib << 20);
    }
}

#[test]
fn all_of_memcacheds_options_are_accepted() {
    let site = Site::new();
    let (_server, mut client) = site.start(
        "64M,ext_page_size=8,ext_wbuf_size=4,ext_threads=2,ext_io_depth=1,ext_item_size=512,\
         ext_item_age=60,ext_low_ttl=5,ext_recache_rate=9,ext_compact_under=2,ext_drop_under=1,\
         ext_max_sleep=1000,ext_max_frag=0.8,ext_drop_unread,slab_automove_freeratio=0.01",
    );
    client
        .stats("settings")
        .expect("ext_item_size=512 ext_item_age=60");
}

#[test]
fn somebody_elses_file_is_left_alone() {
    let site = Site::new();
    for contents in [
        b"x".to_vec(),
        noise(0, 3 << 20),
        [vec![0; 1024], noise(0, 1024)].concat(),
    ] {
        site.0.write("flash", &contents);
        assert_contains(&TestServer::refusal(&site.flags("8M")), "neither Memlark's");
        assert!(fs::read(site.file()).unwrap() == contents);
    }
}

#[test]
fn memcacheds_file_and_a_blank_one_are_taken_over_and_made_private() {
    let site = Site::new();
    for contents in [&include_bytes!("fixtures/memcached")[..], &[0; 5000], &[]] {
        site.0.write("flash", contents);
        fs::set_permissions(site.file(), Permissions::from_mode(0o644)).unwrap();
        let _running = site.start("8M");
        let file = fs::metadata(site.file()).unwrap();
        assert_eq!(
            (file.len(), file.permissions().mode() & 0o777),
            (8 << 20, 0o600)
        );
    }
}

#[test]
fn the_line_that_loki_documents_works() {
    let site = Site::new();
    let program = Program::serve(&site.flags(
        "128M,ext_wbuf_size=32,ext_threads=10,ext_max_sleep=10000,slab_automove_freeratio=0.10,\
         ext_recache_rate=0 -m 16 -I 2m",
    ));
    let mut client = program.connect();
    write(&mut client, 0..60, 1_500_000);
    assert_eq!(kept(&mut client, 0..60, 1_500_000).len(), 60);
    client
        .stats("settings")
        .expect("ext_threads=10 ext_recache_rate=0");
    program.await_log("ext_wbuf_size has no effect");
}
