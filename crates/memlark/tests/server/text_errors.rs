//! A malformed text request gets an error line, changes nothing and leaves the connection in step.

use crate::support::{TestServer, start};

/// Each of the requests, which have `;` or a new line between them, gets this error.
#[track_caller]
fn refuses(requests: &str, error: &str) {
    let (_server, mut client) = start("");
    client.set("k", b"1");
    for request in requests.split([';', '\n']) {
        let request = request.replace("LONG", &"k".repeat(251));
        client.play(&format!("{request} => {error}"));
        client.play("mg k f t v => VA 1 f0 t-1|1");
    }
    assert_eq!(client.stat("curr_items"), 1);
}

const BAD_FORMAT: &str = "CLIENT_ERROR bad command line format";

#[test]
fn unknown_commands() {
    refuses(
        "bogus; GET k; Delete k; getk; stats bogus; watch bogus; lru; slabs; lru_crawler
        cache_memlimit; cache_memlimit x",
        "ERROR",
    );
}

#[test]
fn missing_or_malformed_words() {
    refuses(
        "; x; get; gets; gat; gat 1; set; set k 0 0; set k 0 0 -1; set k 0 0 x; delete; incr
        incr k; decr k; touch k; verbosity; verbosity x; lru_crawler sleep x; slabs reassign a b
        stats cachedump x y; mg; md; ma; me; ms; ms k; ms k x; md k !",
        BAD_FORMAT,
    );
}

#[test]
fn words_that_delete_does_not_take() {
    refuses("delete k x; delete k b c d e", BAD_FORMAT);
}

#[test]
fn long_keys() {
    refuses(
        "get LONG; get k LONG; gat 1 LONG; delete LONG; incr LONG 1; touch LONG 1; mg LONG
        md LONG; me LONG",
        BAD_FORMAT,
    );
}

#[test]
fn the_block_of_a_malformed_storage_line_is_skipped() {
    refuses(
        "set LONG 0 0 8|delete k; set k x 0 8|delete k; set k 0 x 8|delete k
        set k -1 0 8|delete k; set k 4294967296 0 8|delete k; cas k 0 0 8|delete k
        cas k 0 0 8 x|delete k; ms LONG 8|delete k; ms k 8 Fx|delete k",
        BAD_FORMAT,
    );
}

#[test]
fn malformed_numbers() {
    refuses(
        "incr k x; incr k -1; decr k 1x; incr k 18446744073709551616",
        "CLIENT_ERROR invalid numeric delta argument",
    );
    refuses(
        "touch k x; gat x k; gats x k; flush_all x",
        "CLIENT_ERROR invalid exptime argument",
    );
}

#[test]
fn malformed_meta_flags() {
    for (requests, error) in [
        ("mg k v v; md k q q; ms k 1 T1 T1|x", "duplicate flag"),
        ("mg k z; md k z; ms k 1 z|x", "invalid flag"),
        (
            "mg k Tx; mg k Nx; mg k Rx; md k Cx; ms k 1 Tx|x",
            "bad token in command line format",
        ),
        ("mg ! b; md a b", "error decoding key"),
        (
            "mg k O12345678901234567890123456789012",
            "opaque token too long",
        ),
        (
            "ma k Dx; ma k Jx; ma k v v; ma LONG",
            "invalid or duplicate flag",
        ),
        ("ma k MX", "invalid mode for ma M token"),
        ("ms k 1 MX|x", "invalid mode for ms M token"),
    ] {
        refuses(requests, &format!("CLIENT_ERROR {error}"));
    }
}

#[test]
fn malformed_server_commands() {
    for (requests, error) in [
        (
            "stats detail; stats detail x",
            "CLIENT_ERROR usage: stats detail on|off|dump",
        ),
        ("stats cachedump 1", "CLIENT_ERROR bad command line"),
        ("stats cachedump 99 1", "CLIENT_ERROR Illegal slab id"),
        (
            "lru_crawler crawl 99; lru_crawler metadump x",
            "BADCLASS invalid class id",
        ),
        (
            "cache_memlimit 1",
            "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m",
        ),
        (
            "cache_memlimit 1000000001",
            "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes",
        ),
        (
            "shutdown; shutdown graceful",
            "SERVER_ERROR: shutdown not enabled",
        ),
    ] {
        let (_server, mut client) = start("");
        for request in requests.split("; ") {
            assert_eq!(client.ask(request), error, "{request}");
        }
        client.play("");
    }
}

#[test]
fn a_block_of_the_wrong_length() {
    refuses(
        "set k 0 300 3|abc123XYZ; append k 0 0 3|abc123XYZ; ms k 3|abc123XYZ",
        "CLIENT_ERROR bad data chunk|ERROR",
    );
}

#[test]
fn counting_what_is_not_a_number() {
    let (_server, mut client) = start("");
    let error = "CLIENT_ERROR cannot increment or decrement non-numeric value";
    for value in ["", "x", "-1", "1.5", "12a", "18446744073709551616"] {
        client.set("k", value.as_bytes());
        for request in ["incr k 1", "decr k 1", "ma k"] {
            assert_eq!(client.ask(request), error, "{request} of {value:?}");
        }
        client.expect_value("k", value.as_bytes());
    }
}

#[test]
fn only_test_mode_has_debugtime() {
    TestServer::new("").connect().play("debugtime 100 => ERROR");
}
