//! `stats` and its topics.

use crate::support::{Client, TestServer, eventually, field, start, start_with_stopped_clock};

/// What memcached 1.6.45 prints, and then what only some of its builds and set-ups do.
const GENERAL: &str = "
    pid uptime time version libevent pointer_size rusage_user rusage_system max_connections
    curr_connections total_connections rejected_connections connection_structures response_obj_oom
    response_obj_count response_obj_bytes read_buf_count read_buf_bytes read_buf_bytes_free
    read_buf_oom reserved_fds cmd_get cmd_set cmd_flush cmd_touch cmd_meta get_hits get_misses
    get_expired get_flushed delete_misses delete_hits incr_misses incr_hits decr_misses decr_hits
    cas_misses cas_hits cas_badval touch_hits touch_misses store_too_large store_no_memory
    auth_cmds auth_errors bytes_read bytes_written limit_maxbytes accepting_conns
    listen_disabled_num time_in_listen_disabled_us threads conn_yields hash_power_level hash_bytes
    hash_is_expanding slab_reassign_rescues slab_reassign_chunk_rescues
    slab_reassign_inline_reclaim slab_reassign_busy_items slab_reassign_busy_deletes
    slab_reassign_busy_nomem slab_reassign_last_busy_status slab_reassign_running slabs_moved
    lru_crawler_running lru_crawler_starts lru_maintainer_juggles malloc_fails log_worker_dropped
    log_worker_written log_watcher_skipped log_watcher_sent log_watchers unexpected_napi_ids
    round_robin_fallback bytes curr_items total_items slab_global_page_pool expired_unfetched
    evicted_unfetched evicted_active evictions reclaimed crawler_reclaimed crawler_items_checked
    lrutail_reflocked moves_to_cold moves_to_warm moves_within_lru direct_reclaims
    lru_bumps_dropped

    idle_kicks slab_reassign_evictions_nomem proxy_conn_requests proxy_conn_errors proxy_conn_oom
    proxy_req_active";

/// What memcached 1.6.45 prints, less the settings of extstore.
const SETTINGS: &str = "
    maxbytes maxconns tcpport udpport inter verbosity oldest evictions domain_socket umask
    shutdown_command growth_factor chunk_size num_threads num_threads_per_udp stat_key_prefix
    detail_enabled reqs_per_event cas_enabled tcp_backlog binding_protocol auth_enabled_sasl
    auth_enabled_ascii item_size_max maxconns_fast hashpower_init slab_reassign slab_automove
    slab_automove_ratio slab_automove_window slab_chunk_max lru_crawler lru_crawler_sleep
    lru_crawler_tocrawl tail_repair_time flush_enabled dump_enabled hash_algorithm
    lru_maintainer_thread lru_segmented hot_lru_pct warm_lru_pct hot_max_factor warm_max_factor
    temp_lru temporary_ttl idle_timeout watcher_logbuf_size worker_logbuf_size read_buf_mem_limit
    track_sizes inline_ascii_response ssl_enabled ssl_chain_cert ssl_key ssl_verify_mode
    ssl_keyformat ssl_ciphers ssl_ca_cert ssl_wbuf_size ssl_session_cache ssl_kernel_tls
    ssl_min_version num_napi_ids memory_file client_flags_size";

const ITEMS: &str = "
    number number_hot number_warm number_cold age_hot age_warm age mem_requested evicted
    evicted_nonzero evicted_time outofmemory tailrepairs reclaimed expired_unfetched
    evicted_unfetched evicted_active crawler_reclaimed crawler_items_checked lrutail_reflocked
    moves_to_cold moves_to_warm moves_within_lru direct_reclaims hits_to_hot hits_to_warm
    hits_to_cold hits_to_temp";

const SLABS: &str = "
    chunk_size chunks_per_page total_pages total_chunks used_chunks free_chunks free_chunks_end
    get_hits cmd_set delete_hits incr_hits decr_hits cas_hits cas_badval touch_hits";

#[test]
fn every_name_that_memcached_prints_is_there() {
    let (_server, mut client) = start("");
    client.set("k", b"x");
    for (topic, prefix, names) in [
        ("", "", GENERAL),
        ("settings", "", SETTINGS),
        ("items", "items:1:", ITEMS),
        ("slabs", "1:", SLABS),
    ] {
        let stats = client.stats(topic).0;
        let names = names
            .split_whitespace()
            .map(|name| format!("{prefix}{name}"));
        let missing: Vec<_> = names.filter(|name| !stats.contains_key(name)).collect();
        assert!(missing.is_empty(), "stats {topic} lacks {missing:?}");
    }
}

#[test]
fn the_server_describes_itself() {
    let (_server, mut client) = start("-m 32 -t 3 -c 50");
    let before = client.stats("");
    before.expect("version=1.6.45 limit_maxbytes=33554432 threads=3 max_connections=50");
    assert_eq!(before.text("memlark_version"), env!("CARGO_PKG_VERSION"));
}

#[test]
fn time_and_uptime_follow_the_clock_and_outlast_a_reset() {
    let (_server, mut client) = start_with_stopped_clock("");
    let before = client.stats("");
    client.play("debugtime 100 => OK\nstats reset => RESET");
    for name in ["time", "uptime"] {
        assert_eq!(client.stat(name), before.number(name) + 100);
    }
}

#[test]
fn each_command_moves_its_own_counters_and_no_others() {
    const COUNTERS: &str = "cmd_get cmd_set cmd_flush cmd_touch get_hits get_misses delete_hits
        delete_misses incr_hits incr_misses decr_hits decr_misses cas_hits cas_misses cas_badval
        touch_hits touch_misses";
    let (_server, mut client) = start("");
    let mut wrong = Vec::new();
    for (request, counted) in [
        ("get k k absent", "cmd_get=3 get_hits=2 get_misses=1"),
        ("set k 0 0 1\r\nx", "cmd_set=1"),
        ("add k 0 0 1\r\nx", "cmd_set=1"),
        ("cas k 0 0 1 9\r\nx", "cmd_set=1 cas_hits=1"),
        ("cas k 0 0 1 8\r\nx", "cmd_set=1 cas_badval=1"),
        ("cas absent 0 0 1 8\r\nx", "cmd_set=1 cas_misses=1"),
        ("delete k", "delete_hits=1"),
        ("delete absent", "delete_misses=1"),
        ("incr k 1", "incr_hits=1"),
        ("incr absent 1", "incr_misses=1"),
        ("decr k 1", "decr_hits=1"),
        ("decr absent 1", "decr_misses=1"),
        ("touch k 1", "cmd_touch=1 touch_hits=1"),
        ("touch absent 1", "cmd_touch=1 touch_misses=1"),
        ("gat 1 k absent", "cmd_touch=2 touch_hits=1 touch_misses=1"),
        ("mg k v", "cmd_get=1 get_hits=1"),
        ("mg absent v", "cmd_get=1 get_misses=1"),
        ("mg k T1", "cmd_touch=1 touch_hits=1"),
        ("ms k 1\r\nx", "cmd_set=1"),
        ("md k", "delete_hits=1"),
        ("md absent", "delete_misses=1"),
        ("ma k", "incr_hits=1"),
        ("ma absent MD", "decr_misses=1"),
        ("flush_all", "cmd_flush=1"),
    ] {
        client.play("ms k 1 E9|5 => HD\nstats reset => RESET");
        client.list(&format!("{request}\r\nmn"), "MN");
        let stats = client.stats("");
        let moved = COUNTERS
            .split_whitespace()
            .filter(|name| stats.number(name) > 0);
        let moved: Vec<_> = moved.map(|it| format!("{it}={}", stats.text(it))).collect();
        if moved.join(" ") != counted {
            wrong.push((request, moved));
        }
    }
    assert!(wrong.is_empty(), "{wrong:?}");
}

#[test]
fn bytes_and_connections_are_counted() {
    let server = TestServer::new("-t 1");
    let mut client = server.connect();
    client.expect("get k\r\n", "END\r\n");
    client
        .stats("")
        .expect("bytes_read=15 bytes_written=5 curr_connections=1");
    let total = client.stat("total_connections");
    server.connect().play("");
    client.await_stat("curr_connections", 1);
    assert_eq!(client.stat("total_connections"), total + 1);
}

#[test]
fn items_and_their_bytes_are_counted() {
    let (_server, mut client) = start("");
    client.fill("k", 10, 1000, 0);
    client.fill("k", 10, 100, 0);
    client.stats("").expect("curr_items=10 total_items=20");
    assert!((1020..2000).contains(&client.stat("bytes")));
    (0..10).for_each(|n| client.play(&format!("delete k{n} => DELETED")));
    client.stats("").expect("curr_items=0 bytes=0");
}

#[test]
fn reset_zeroes_events_and_keeps_levels() {
    let (_server, mut client) = start("-m 8");
    client.fill("k", 100, 100_000, 0);
    let before = client.stats("");
    assert!(before.number("evictions") > 0);
    client.play("mg absent => EN\nstats reset => RESET");
    let after = client.stats("");
    after.expect("cmd_set=0 get_misses=0 total_items=0 evictions=0 total_connections=0");
    for name in ["curr_items", "bytes", "curr_connections"] {
        assert_eq!(after.text(name), before.text(name), "{name}");
    }
}

#[test]
fn settings_show_the_flags() {
    for (flags, settings) in [
        (
            "",
            "maxbytes=67108864 maxconns=1024 udpport=0 inter=127.0.0.1 item_size_max=1048576",
        ),
        (
            "",
            "evictions=on cas_enabled=yes binding_protocol=auto-negotiate ssl_enabled=no",
        ),
        (
            "-m 9 -I 2m -c 70",
            "maxbytes=9437184 item_size_max=2097152 maxconns=70",
        ),
        (
            "-t 3 -R 5 -b 9",
            "num_threads=3 reqs_per_event=5 tcp_backlog=9",
        ),
        (
            "-M -C -F -X",
            "evictions=off cas_enabled=no flush_enabled=no dump_enabled=no",
        ),
        (
            "-A -D /",
            "shutdown_command=yes stat_key_prefix=/ detail_enabled=yes",
        ),
        (
            "-B ascii -o idle_timeout=99",
            "binding_protocol=ascii idle_timeout=99",
        ),
        (
            "--memory-limit=9 --conn-limit 70",
            "maxbytes=9437184 maxconns=70",
        ),
    ] {
        TestServer::new(flags)
            .connect()
            .stats("settings")
            .expect(settings);
    }
}

#[test]
fn items_slabs_and_sizes_agree_by_size_band() {
    let (_server, mut client) = start("");
    client.play("stats items => END");
    client.fill("small", 3, 1, 0);
    client.fill("large", 2, 10_000, 0);
    client.play("mg large0 => HD");
    let band = field(&client.ask("me large0"), "cls").to_owned();
    client
        .stats("items")
        .expect(&format!("items:1:number=3 items:{band}:number=2"));
    let slabs = client.stats("slabs");
    slabs.expect("active_slabs=2 1:used_chunks=3 1:cmd_set=3 1:get_hits=0");
    slabs.expect(&format!("{band}:used_chunks=2 {band}:get_hits=1"));
    let [small, large] = ["1", &band].map(|it| slabs.number(&format!("{it}:chunk_size")));
    assert!((10_000..13_000).contains(&large), "{large}");
    client
        .stats("sizes")
        .expect(&format!("{small}=3 {large}=2"));
}

#[test]
fn age_is_the_idle_time_of_a_bands_oldest_item() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.fill("small", 2, 1, 0);
    client.play("debugtime 100 => OK");
    client.fill("large", 2, 4000, 0);
    client.play("debugtime 20 => OK\nmg small0 => HD");
    let items = client.stats("items");
    items.expect("items:1:age=120 items:18:age=20");
    client.play("mg small1 => HD\ndebugtime 3 => OK");
    client.stats("items").expect("items:1:age=3");
}

/// Over all bands, the sum of a number of chunks times their size, in MiB.
fn chunk_memory(client: &mut Client, figure: &str) -> f64 {
    let slabs = client.stats("slabs");
    let bands = slabs
        .0
        .keys()
        .filter_map(|it| it.strip_suffix("chunk_size"));
    let of_band = |band: &str| {
        slabs.number(&format!("{band}chunk_size")) * slabs.number(&format!("{band}{figure}"))
    };
    bands.map(of_band).sum::<u64>() as f64 / f64::from(1 << 20)
}

#[test]
fn chunks_add_up_to_the_memory_and_are_free_only_while_there_is_room() {
    let mixed = [1, 60, 200, 900, 3000, 9000, 40_000, 150_000, 400_000];
    let single = [1, 32, 273, 4000, 70_000, 1_000_000].map(|len| ("", vec![len]));
    let others = [("", mixed.to_vec()), ("-M", vec![100]), ("-M", vec![9000])];
    for (flags, lens) in single.into_iter().chain(others) {
        let (_server, mut client) = start(&format!("-m 8 {flags}"));
        let fill = |client: &mut Client, group: &str, mib: usize| {
            for len in &lens {
                let count = ((mib << 20) / lens.len()).div_ceil(len + 25);
                let set = |n| format!("ms {group}{len}:{n} {len} q\r\n{}\r\n", "v".repeat(*len));
                for batch in Vec::from_iter(0..count).chunks(1000) {
                    client.send(batch.iter().map(set).collect::<String>());
                    // With -M, refusals come first.
                    client.send("mn\r\n");
                    while client.line() != "MN" {}
                }
            }
        };
        let what = format!("{flags} {lens:?}");
        let has_room = |client: &mut Client| {
            let slabs = client.stats("slabs").0;
            let mut free = slabs.iter().filter(|it| it.0.ends_with(":free_chunks"));
            free.all(|(_, chunks)| chunks != "0")
        };

        fill(&mut client, "a", 2);
        let used = chunk_memory(&mut client, "used_chunks");
        let ratio = used * f64::from(1 << 20) / client.stat("bytes") as f64;
        assert!((0.9..1.15).contains(&ratio), "{ratio} of `bytes`: {what}");
        assert!(has_room(&mut client), "{what}");
        assert!(chunk_memory(&mut client, "total_chunks") <= 8.0, "{what}");

        fill(&mut client, "b", 10);
        for figure in ["used_chunks", "total_chunks"] {
            let mib = chunk_memory(&mut client, figure);
            assert!((5.5..8.2).contains(&mib), "{figure} are {mib} MiB: {what}");
        }
        assert!(!has_room(&mut client), "{what}");

        client.play("flush_all => OK");
        assert_eq!(chunk_memory(&mut client, "total_chunks"), 0.0, "{what}");
    }
}

#[test]
fn conns_shows_what_each_connection_is_doing() {
    let (server, mut client) = start_with_stopped_clock("");
    let listener = format!("tcp:{}", server.tcp()[0]);
    for (request, state) in [
        ("mn\r\n", "conn_waiting"),
        ("set k 0 0 5\r\nx", "conn_nread"),
        ("set k 0 0 5000000\r\nx", "conn_swallow"),
        ("watch\r\n", "conn_watch"),
    ] {
        let mut other = server.connect();
        other.play("");
        other.send(request);
        let address = format!("tcp:{}", other.stream().local_addr().unwrap());
        let conns = client.stats("conns");
        let (name, _) = conns.0.iter().find(|(_, it)| **it == address).unwrap();
        let name = |figure| name.replace("addr", figure);
        assert_eq!(conns.text(&name("listen_addr")), listener);
        eventually(state, || {
            client.stats("conns").text(&name("state")) == state
        });
        client.play("debugtime 7 => OK");
        assert_eq!(
            client.stats("conns").number(&name("secs_since_last_cmd")),
            7
        );
    }
}

#[test]
fn detail_counts_by_prefix_while_it_is_on() {
    let (_server, mut client) = start("");
    client.play(
        "get a:1           => END
         stats detail dump => END
         stats detail on   => OK
         set a:1 0 0 1|x   => STORED
         get a:1 a:2 plain => VALUE a:1 0 1|x|END
         delete a:1        => DELETED
         stats detail off  => OK
         get a:1           => END
         stats detail dump => PREFIX a get 2 hit 1 set 1 del 1|END
         stats reset       => RESET
         stats detail dump => END",
    );
}

#[test]
fn detail_counts_the_prefixes_beyond_its_limit_together() {
    let (_server, mut client) = start("-D /");
    let keys: String = (0..10_003).map(|n| format!(" p{n}/k")).collect();
    assert_eq!(client.ask(&format!("get{keys} p0/k")), "END");
    client.play("set late/k 0 0 1|x => STORED");
    client.send("stats detail dump\r\n");
    let lines = std::iter::repeat_with(|| client.line()).take_while(|line| line != "END");
    let lines: Vec<_> = lines.collect();
    assert_eq!(lines.len(), 10_001);
    assert_eq!(lines[0], "PREFIX /beyond_10000 get 3 hit 0 set 1 del 0");
    assert_eq!(lines[1], "PREFIX p0 get 2 hit 0 set 0 del 0");
}

#[test]
fn malformed_and_unknown_requests_are_counted() {
    let (_server, mut client) = start("");
    client.play("nonsense|incr k x|get k => ERROR|CLIENT_ERROR invalid numeric delta argument|END");
    assert_eq!(client.stat("memlark_bad_requests"), 2);
}

#[test]
fn the_idle_times_of_evicted_items_are_added_up() {
    let (_server, mut client) = start_with_stopped_clock("-m 8");
    client.fill("old", 100, 10_000, 0);
    client.play("debugtime 7 => OK");
    client.fill("new", 2000, 10_000, 0);
    assert_eq!(client.stat("memlark_evicted_idle_seconds"), 700);
}
