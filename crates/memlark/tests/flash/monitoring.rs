//! The tier in `stats`, in `/metrics` and on the dashboard.

use crate::support::{Client, TestServer, assert_contains, eventually, field};
use crate::{EAGER, Site, await_written, kept, write};

fn page(server: &TestServer, path: &str) -> String {
    let mut client = Client::connect(server.http());
    client.send(format!(
        "GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    ));
    client.rest()
}

#[test]
fn the_figures_are_those_of_what_was_written_and_read() {
    let site = Site::new();
    let (server, mut client) =
        site.start(&format!("8M,ext_page_size=2,{EAGER} --http 127.0.0.1:0"));
    // With its key and its head, each takes 1,000 bytes.
    write(&mut client, 0..10, 989);
    await_written(&mut client, 10);
    kept(&mut client, 0..3, 989);
    client.play("delete k9 => DELETED");
    client.stats("").expect(
        "extstore_objects_written=10 extstore_bytes_written=10000 extstore_objects_used=9
         extstore_bytes_used=9000 extstore_bytes_fragmented=1000 extstore_objects_read=3
         extstore_bytes_read=3000 get_extstore=3 extstore_page_allocs=1 extstore_pages_used=1
         extstore_pages_free=3 extstore_limit_maxbytes=8388608 curr_items=9",
    );
    client
        .stats("extstore")
        .expect("0:version=1 0:bytes=9000 3:version=0 3:bytes=0");

    let metrics = page(&server, "/metrics");
    let families = |prefix| metrics.matches(&format!("# TYPE {prefix}")).count();
    assert_eq!(
        ["memcached_extstore_", "memlark_flash_"].map(families),
        [19, 8]
    );
    assert_contains(&metrics, "memcached_extstore_objects_used 9\n");
    for name in ["bytes_used", "bytes_used_total"] {
        assert_contains(&metrics, &format!("\nmemcached_extstore_{name} 9000\n"));
    }
    assert_contains(&page(&server, "/api/item?key=k0"), r#""onFlash":true"#);
    eventually("the dashboard has a sample", || {
        let overview = page(&server, "/api/overview");
        let columns = [
            r#""flashEvicted":0"#,
            r#""flashLimitBytes":8388608"#,
            r#""flashLost":0"#,
            r#""flashRead":3000"#,
            r#""flashUsedBytes":9000"#,
            r#""flashWritten":10000"#,
        ];
        columns.iter().all(|column| overview.contains(column))
    });
}

#[test]
fn a_server_without_a_file_reports_none_of_it() {
    let server = TestServer::new("");
    let mut client = server.connect();
    assert!(
        !client
            .stats("")
            .0
            .keys()
            .any(|name| name.contains("extstore"))
    );
    client.play("stats extstore => END");
}

#[test]
fn the_settings_have_memcacheds_names_with_a_file_and_without() {
    let names = "ext_item_size ext_item_age ext_low_ttl ext_recache_rate ext_wbuf_size
        ext_compact_under ext_drop_under ext_max_sleep ext_max_frag ext_drop_unread
        slab_automove_freeratio";
    let site = Site::new();
    for flags in [String::new(), site.flags("8M")] {
        let server = TestServer::new(&flags);
        let settings = server.connect().stats("settings");
        for name in names.split_whitespace() {
            assert!(settings.0.contains_key(name), "{name}");
        }
    }
}

#[test]
fn a_dump_gives_an_items_size_wherever_its_value_is() {
    let site = Site::new();
    let (_server, mut client) = site.start("64M");
    for (n, len) in [300, 4095, 4096, 500_000].into_iter().enumerate() {
        write(&mut client, n..n + 1, len);
    }
    let sizes = |client: &mut Client| {
        let mut dump = client.list("lru_crawler metadump all", "END");
        dump.retain(|line| line.starts_with("key="));
        dump.sort();
        Vec::from_iter(dump.iter().map(|line| field(line, "size").to_owned()))
    };
    let in_memory = sizes(&mut client);
    client.play("extstore item_age 0 => OK");
    await_written(&mut client, 4);
    assert_eq!(sizes(&mut client), in_memory);
}

#[test]
fn values_on_flash_count_in_usage_and_rule_out_an_estimate() {
    let site = Site::new();
    let (_server, mut client) = site.start(&format!("8M,ext_page_size=2,{EAGER}"));
    write(&mut client, 0..10, 989);
    await_written(&mut client, 10);
    let usage = client.stats("usage");
    usage.expect("1:prefix=k* 1:items=10");
    assert_eq!(usage.number("1:bytes"), client.stat("bytes") + 9890);
    client.stats("sizing").expect("status=unavailable");
}
