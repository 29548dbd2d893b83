//! `/metrics`. `interop/` also puts it through `promtool`.

use std::collections::BTreeMap;
use std::thread;

use super::{get, json, start, start_with_stopped_clock};
use crate::support::{Scratch, TestServer, assert_contains};

/// Values by name and labels.
fn scrape(server: &TestServer) -> BTreeMap<String, f64> {
    let (page, mut all) = (get(server.http(), "/metrics").body, BTreeMap::new());
    for line in page.lines().filter(|line| !line.starts_with('#')) {
        let (series, value) = line.split_once(' ').unwrap();
        let earlier = all.insert(series.replace('"', ""), value.parse().unwrap());
        assert_eq!(earlier, None, "{series} is given twice");
    }
    all
}

#[test]
fn requests_are_counted_by_command_outcome_and_size() {
    let (server, mut client) = start_with_stopped_clock("-m 32 -c 77");
    client.set("large", &[b'x'; 4000]);
    client.play(
        "ms k 1 E7|1                  => HD
         cas k 0 0 1 8|2              => EXISTS
         cas k 0 0 1 7|2              => STORED
         cas absent 0 0 1 7|2         => NOT_FOUND
         get k absent none            => VALUE k 0 1|2|END
         incr k 1|decr absent 1       => 3|NOT_FOUND
         touch k 0|delete absent      => TOUCHED|NOT_FOUND
         debugtime 9                  => OK
         flush_all 100                => OK",
    );
    let metrics = scrape(&server);
    let expected = "
        up=1 version{version=1.6.45}=1 limit_bytes=33554432 max_connections=77 current_items=2
        current_connections=1 items_evicted_total=0 lru_crawler_enabled=1
        commands_total{command=set,status=hit}=2 commands_total{command=cas,status=hit}=1
        commands_total{command=cas,status=miss}=1 commands_total{command=cas,status=badval}=1
        commands_total{command=get,status=hit}=1 commands_total{command=get,status=miss}=2
        commands_total{command=incr,status=hit}=1 commands_total{command=decr,status=miss}=1
        commands_total{command=touch,status=hit}=1 commands_total{command=delete,status=miss}=1
        commands_total{command=flush,status=hit}=1
        slab_current_items{slab=18}=1 slab_chunk_size_bytes{slab=18}=4544
        slab_commands_total{command=set,status=hit,slab=18}=1
        slab_commands_total{command=cas,status=badval,slab=1}=1
        slab_items_age_seconds{slab=18}=9";
    for figure in expected.split_whitespace() {
        let (series, value) = figure.rsplit_once('=').unwrap();
        let found = metrics.get(&format!("memcached_{series}"));
        assert_eq!(found, Some(&value.parse().unwrap()), "{series}");
    }
    let stats = client.stats("");
    for (series, name) in [
        ("current_bytes", "bytes"),
        ("items_total", "total_items"),
        ("time_seconds", "time"),
    ] {
        assert_eq!(
            metrics[&format!("memcached_{series}")],
            stats.number(name) as f64,
            "{series}"
        );
    }
}

#[test]
fn every_family_finds_its_statistic() {
    let files = Scratch::new();
    let (server, mut client) = start(&format!("--data-dir {}", files.path("data")));
    client.set("k", b"v");
    let response = get(server.http(), "/metrics");
    assert_contains(&response.head, "content-type: text/plain; version=0.0.4");
    let families = |prefix| response.body.matches(&format!("# TYPE {prefix}")).count();
    assert_eq!(
        ["memcached_", "memcached_slab_", "memlark_"].map(families),
        [49, 18, 13]
    );
    for meaningless in ["lru_hits", "hot_age", "moves_to_cold", "direct_reclaims"] {
        assert!(!response.body.contains(meaningless), "{meaningless}");
    }
}

#[test]
fn hit_ratios_at_other_sizes_appear_once_there_is_an_estimate() {
    let (server, mut client) = start("-m 32");
    let ratios = |server| {
        let is_ratio = |it: &(String, f64)| it.0.starts_with("memlark_sizing_hit_ratio");
        scrape(server).into_iter().filter(is_ratio).count()
    };
    assert_eq!(ratios(&server), 0);
    let sizing = &json(&server, "/api/overview")["sizing"];
    assert_eq!(sizing["status"], "tooLittleTraffic");

    client.fill("k", 2000, 1, 0);
    let reads: String = (0..2000).map(|n| format!("mg k{n}\r\n")).collect();
    for _ in 0..20 {
        client.send(&reads);
        (0..2000).for_each(|_| assert_eq!(client.line(), "HD"));
    }
    let (metrics, overview) = (scrape(&server), json(&server, "/api/overview"));
    assert_eq!(ratios(&server), 4);
    for (place, factor) in [0.5, 1.0, 2.0, 4.0].into_iter().enumerate() {
        let metric = |name| metrics[&format!("memlark_sizing_{name}{{factor={factor}}}")];
        assert_eq!(metric("hit_ratio"), 1.0);
        assert_eq!(metric("limit_bytes"), factor * f64::from(32 << 20));
        let point = &overview["sizing"]["points"][place];
        assert_eq!([&point["factor"], &point["hitRatio"]], [factor, 1.0]);
    }
}

#[test]
fn the_count_of_sets_stands_still_under_a_storm_of_cas() {
    let (server, mut client) = start("");
    client.set("k", b"v");
    thread::scope(|scope| {
        let storm = scope.spawn(|| {
            client.send("cas k 0 0 1 999999999 noreply\r\nx\r\n".repeat(500_000));
            client.play("");
        });
        while !storm.is_finished() {
            assert_eq!(
                scrape(&server)["memcached_commands_total{command=set,status=hit}"],
                1.0
            );
        }
    });
}
