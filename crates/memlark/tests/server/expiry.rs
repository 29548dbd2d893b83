//! Expiry and `flush_all`.

use crate::support::{start, start_with_stopped_clock};

#[test]
fn an_item_lasts_exactly_its_lifetime() {
    let (_server, mut client) = start_with_stopped_clock("");
    for seconds in [1, 2, 61, 86_401, 2_592_000] {
        let almost = seconds - 1;
        client.play(&format!(
            "set k 0 {seconds} 1|x => STORED
             debugtime {almost}    => OK
             mg k t                => HD t1
             debugtime 1           => OK
             get k                 => END"
        ));
    }
}

#[test]
fn zero_is_never() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "set k 0 0 1|x       => STORED
         debugtime 100000000 => OK
         mg k t              => HD t-1",
    );
}

#[test]
fn a_negative_or_past_time_removes_the_item() {
    let (_server, mut client) = start("");
    let now = client.stat("time") as i64;
    for exptime in [-1, -2_592_001, 2_592_001, now - 1, now] {
        client.play(&format!(
            "set k 0 0 1|x         => STORED
             set k 0 {exptime} 1|y => STORED
             get k                 => END
             set k 0 0 1|x         => STORED
             touch k {exptime}     => TOUCHED
             get k                 => END"
        ));
    }
}

#[test]
fn a_unix_time_is_exact_even_past_2038() {
    let (_server, mut client) = start_with_stopped_clock("");
    let soon = client.stat("time") + 100;
    for time in [soon, (1 << 31) + 5, u32::MAX.into()] {
        let almost = time - client.stat("time") - 1;
        client.play(&format!(
            "set k 0 {time} 1|x => STORED
             debugtime {almost} => OK
             mg k t             => HD t1
             debugtime 1        => OK
             get k              => END
             set k 0 10 1|x     => STORED
             mg k t             => HD t10"
        ));
    }
}

#[test]
fn touch_and_gat_replace_the_expiry() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "touch k 10     => NOT_FOUND
         gat 10 k       => END
         set k 3 0 1|x  => STORED
         touch k 10     => TOUCHED
         debugtime 9    => OK
         gat 100 k none => VALUE k 3 1|x|END
         debugtime 99   => OK
         touch k 0      => TOUCHED
         mg k t         => HD t-1
         gat -1 k       => VALUE k 3 1|x|END
         get k          => END",
    );
}

#[test]
fn no_command_sees_an_expired_or_flushed_item() {
    for ((_server, mut client), removal) in [
        (start_with_stopped_clock(""), "debugtime 50"),
        (start(""), "flush_all"),
    ] {
        for exchange in [
            "gat 100 k => END",
            "touch k 100 => NOT_FOUND",
            "incr k 1 => NOT_FOUND",
            "delete k => NOT_FOUND",
            "cas k 0 0 1 1|x => NOT_FOUND",
            "replace k 0 0 1|x => NOT_STORED",
            "append k 0 0 1|x => NOT_STORED",
            "add k 0 0 1|x => STORED",
            "me k => EN",
        ] {
            client.play(&format!(
                "set k 0 50 1|1 => STORED\n{removal} => OK\n{exchange}"
            ));
        }
    }
}

#[test]
fn a_flush_spares_what_is_stored_later_in_the_same_second() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "set a 0 0 1|x => STORED
         flush_all 0   => OK
         set b 0 0 1|y => STORED
         debugtime 2   => OK
         get a b       => VALUE b 0 1|y|END",
    );
}

#[test]
fn a_delayed_flush_takes_all_that_was_stored_before_its_time() {
    for is_unix_time in [false, true] {
        let (_server, mut client) = start_with_stopped_clock("");
        let time = 10 + if is_unix_time { client.stat("time") } else { 0 };
        client.play(&format!(
            "set a 0 0 1|x    => STORED
             flush_all {time} => OK
             debugtime 8      => OK
             set b 0 0 1|y    => STORED
             get a b          => VALUE a 0 1|x|VALUE b 0 1|y|END
             debugtime 2      => OK
             set c 0 0 1|z    => STORED
             get a b c        => VALUE c 0 1|z|END"
        ));
    }
}

#[test]
fn a_later_flush_replaces_one_that_is_pending() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "set k 0 0 1|x => STORED
         flush_all 10  => OK
         flush_all 100 => OK
         debugtime 50  => OK
         mg k          => HD
         debugtime 50  => OK
         mg k          => EN",
    );
}

#[test]
fn expired_items_are_reclaimed_unread() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.fill("lasting", 100, 50, 0);
    let bytes = client.stat("bytes");
    client.fill("small", 5000, 50, 10);
    client.fill("large", 10, 50_000, 10);
    client.play("debugtime 10 => OK");
    client.await_stat("curr_items", 100);
    let figures = format!("bytes={bytes} expired_unfetched=5010 evictions=0 cmd_get=0");
    client.stats("").expect(&figures);
}
