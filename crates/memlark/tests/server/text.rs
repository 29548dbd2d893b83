//! The classic text commands, well-formed.

use std::collections::HashSet;
use std::thread;

use crate::support::start;

#[test]
fn set_add_and_replace_store_on_their_conditions() {
    let (_server, mut client) = start("");
    client.play(
        "get k                  => END
         replace k 0 0 1|a      => NOT_STORED
         add k 1 0 1|b          => STORED
         add k 2 0 1|c          => NOT_STORED
         get k                  => VALUE k 1 1|b|END
         replace k 3 0 2|dd     => STORED
         get k                  => VALUE k 3 2|dd|END
         set k 4294967295 0 1|e => STORED
         get k                  => VALUE k 4294967295 1|e|END",
    );
}

#[test]
fn append_and_prepend_keep_flags_and_expiry() {
    let (_server, mut client) = start("");
    client.play(
        "append k 0 0 1|a   => NOT_STORED
         prepend k 0 0 1|a  => NOT_STORED
         set k 7 100 1|b    => STORED
         append k 8 5 1|c   => STORED
         prepend k 9 -1 1|a => STORED
         append k 0 0 0|    => STORED
         mg k f t v         => VA 3 f7 t~100|abc",
    );
}

#[test]
fn a_get_answers_in_the_order_asked() {
    let (_server, mut client) = start("");
    client.play(
        "set a 0 0 1|1    => STORED
         set b 0 0 1|2    => STORED
         get b absent a b => VALUE b 0 1|2|VALUE a 0 1|1|VALUE b 0 1|2|END",
    );
}

#[test]
fn cas_stores_only_over_the_value_that_was_read() {
    let (_server, mut client) = start("");
    client.play("cas k 0 0 1 1|a => NOT_FOUND");
    client.set("k", b"a");
    let cas = client.cas("k");
    client.play(&format!(
        "gets k              => VALUE k 0 1 {cas}|a|END
         gats 100 k absent   => VALUE k 0 1 {cas}|a|END
         cas k 0 0 1 0|b     => EXISTS
         cas k 5 0 1 {cas}|c => STORED
         cas k 6 0 1 {cas}|d => EXISTS
         get k               => VALUE k 5 1|c|END"
    ));
}

#[test]
fn every_change_gives_a_new_cas_value() {
    let (_server, mut client) = start("");
    let mut seen = HashSet::from([0]);
    for key in 0..50 {
        for change in [
            "add # 0 0 1|1 => STORED",
            "set # 0 0 1|1 => STORED",
            "replace # 0 0 1|1 => STORED",
            "append # 0 0 1|1 => STORED",
            "prepend # 0 0 1|1 => STORED",
            "incr # 1 => 112",
            "decr # 1 => 111",
        ] {
            let key = key.to_string();
            client.play(&change.replace('#', &key));
            assert!(seen.insert(client.cas(&key)), "{change}");
        }
    }
}

#[test]
fn delete_removes_at_once() {
    let (_server, mut client) = start("");
    for delete in ["delete k", "delete k 0", "delete k 10"] {
        client.play(&format!(
            "add k 0 0 1|x => STORED
             {delete}      => DELETED
             {delete}      => NOT_FOUND
             get k         => END"
        ));
    }
}

#[test]
fn counters_wrap_upwards_and_stop_at_zero() {
    let (_server, mut client) = start("");
    client.play(
        "incr n 1                    => NOT_FOUND
         decr n 1                    => NOT_FOUND
         set n 7 100 1|9             => STORED
         incr n 1                    => 10
         mg n f t v                  => VA 2 f7 t~100|10
         decr n 11                   => 0
         incr n 18446744073709551615 => 18446744073709551615
         incr n 3                    => 2
         set n 0 0 3|007             => STORED
         incr n 0                    => 7",
    );
}

#[test]
fn a_counter_that_gets_shorter_is_not_padded() {
    let (_server, mut client) = start("");
    client.play(
        "set n 0 0 3|100 => STORED
         decr n 91       => 9
         get n           => VALUE n 0 1|9|END",
    );
}

#[test]
fn no_increment_is_lost_between_clients() {
    let (server, mut client) = start("-t 4");
    client.set("n", b"0");
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| server.connect().play(&"incr n 1 noreply\n".repeat(1000)));
        }
    });
    client.expect_value("n", b"4000");
}

#[test]
fn noreply_hides_success_and_failure() {
    let (_server, mut client) = start("");
    client.play(
        "set k 0 0 1 noreply|1
         add k 0 0 1 noreply|x
         replace k 0 0 1 noreply|2
         replace absent 0 0 1 noreply|x
         append k 0 0 1 noreply|3
         prepend k 0 0 1 noreply|1
         cas k 0 0 1 0 noreply|x
         cas absent 0 0 1 1 noreply|x
         incr k 10 noreply
         decr k 1 noreply
         incr absent 1 noreply
         touch k 50 noreply
         touch absent 50 noreply
         mg k t v => VA 3 t~50|132
         delete k noreply
         delete k 0 noreply
         add k 0 0 1 noreply|x
         incr k 1 noreply
         get k    => VALUE k 0 1|x|END
         verbosity 0 noreply
         cache_memlimit 32 noreply
         flush_all 100 noreply
         flush_all noreply
         get k    => END",
    );
}

#[test]
fn spaces_and_bare_line_feeds_are_accepted() {
    let (_server, mut client) = start("");
    client.expect("set  k  1  0  1 \nx\r\n", "STORED\r\n");
    for get in ["get k\n", "get   k  \r\n", "get absent  k \n"] {
        client.expect(get, "VALUE k 1 1\r\nx\r\nEND\r\n");
    }
    client.expect("version \n", "VERSION 1.6.45\r\n");
}

#[test]
fn keys_may_hold_any_byte_but_a_space_or_line_end() {
    let (_server, mut client) = start("");
    for key in [
        "\x01\x10\x7f",
        "a\tb",
        "clé-鍵",
        "noreply",
        &"k".repeat(250),
    ] {
        client.set(key, b"x");
        client.expect_value(key, b"x");
    }
    client.expect(b"set \xff\x80 0 0 1\r\nx\r\n", "STORED\r\n");
    client.expect(b"get \xff\x80\r\n", b"VALUE \xff\x80 0 1\r\nx\r\nEND\r\n");
}

#[test]
fn tuning_commands_are_accepted() {
    let (_server, mut client) = start("");
    client.play(
        "verbosity 1              => OK
         slabs automove 1         => OK
         slabs automove ratio 0.5 => OK
         lru mode flat            => OK
         lru tune 10 25 0.1 2.0   => OK
         lru temp_ttl 30          => OK
         lru_crawler sleep 100    => OK
         lru_crawler tocrawl 10   => OK",
    );
    client.stats("settings").expect("verbosity=1");
}

#[test]
fn quit_closes_after_earlier_replies_and_before_later_requests() {
    let (server, mut client) = start("");
    client.send("set a 0 0 1\r\nx\r\nquit\r\ndelete a\r\n");
    assert_eq!(client.rest(), "STORED\r\n");
    server.connect().expect_value("a", b"x");
}
