//! The meta commands and their flags.

use crate::support::{field, start, start_with_stopped_clock};

#[track_caller]
fn play(script: &str) {
    let (_server, mut client) = start("");
    client.play(script);
}

#[test]
fn mg_returns_what_is_asked_in_that_order() {
    play(
        "mg k v                => EN
         mg k s Oab k          => EN Oab kk
         ms k 2 F7 T100 E42|hi => HD
         mg k                  => HD
         mg k v                => VA 2|hi
         mg k s t f c k Oab v  => VA 2 s2 t~100 f7 c42 kk Oab|hi
         mg k Oab c s          => HD Oab c42 s2
         mg k Pproxy Lpath s   => HD s2
         ms empty 0|           => HD
         mg empty s t v        => VA 0 s0 t-1|",
    );
}

#[test]
fn mg_reports_earlier_access_and_u_leaves_none() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "ms k 1|x    => HD
         debugtime 5 => OK
         mg k u h l  => HD h0 l5
         mg k h l    => HD h0 l5
         debugtime 2 => OK
         mg k h l    => HD h1 l2
         mg k h l    => HD h1 l0",
    );
}

#[test]
fn mg_touches_from_left_to_right() {
    play(
        "ms k 1 T100|x => HD
         mg k T30 t    => HD t~30
         mg k t T60    => HD t~30
         mg k t        => HD t~60
         mg k T0 t     => HD t-1",
    );
}

#[test]
fn mg_omits_a_value_that_the_client_has() {
    play(
        "ms k 1 E5|x => HD
         mg k C5 c v => HD c5
         mg k C4 c v => VA 1 c5|x",
    );
}

#[test]
fn one_client_wins_the_right_to_fill_a_miss() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "mg k N30 E9 c s t v => VA 0 c9 s0 t30 W|
         mg k N30 c v        => VA 0 c9 Z|
         ms k 1 C9 T100|x    => HD
         mg k N30 t v        => VA 1 t100|x
         mg other N30        => HD W
         debugtime 30        => OK
         mg other N30        => HD W",
    );
}

#[test]
fn one_client_wins_the_right_to_refresh_early() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "ms k 1 T100|x => HD
         mg k R30      => HD
         debugtime 80  => OK
         mg k R30 t    => HD t20 W
         mg k R30      => HD Z
         ms k 1|y      => HD
         mg k R30      => HD",
    );
}

#[test]
fn an_invalidated_item_is_served_as_stale() {
    play(
        "ms k 3 E10|old        => HD
         md k I T30 E20        => HD
         mg k c t v            => VA 3 c20 t~30 X W|old
         mg k                  => HD Z X
         ms k 4 C10|late       => EX
         ms k 4 C10 I E21|late => HD
         mg k t v              => VA 4 t~30 Z X|late
         ms k 3 C21|new        => HD
         mg k v                => VA 3|new",
    );
}

#[test]
fn ms_has_a_mode_for_each_storage_command() {
    play(
        "ms k 1 MR|x        => NS
         ms k 1 MA|x        => NS
         ms k 1 MP|x        => NS
         ms k 1 ME|x        => HD
         ms k 1 ME|y        => NS
         ms k 1 MR F3 T90|b => HD
         ms k 1 MA F4 s|c   => HD s2
         ms k 1 MP T999 s|a => HD s3
         mg k f t v         => VA 3 f3 t~90|abc
         ms k 1 MS|z        => HD
         mg k f t v         => VA 1 f0 t-1|z
         ms new 1 MA N50|a  => HD
         ms new 1 MA N99|b  => HD
         mg new t v         => VA 2 t~50|ab",
    );
}

#[test]
fn ms_compares_and_sets_cas_values() {
    play(
        "ms k 1 C1 k Oa|x                  => NF kk Oa
         ms k 1 E18446744073709551615 c|x  => HD c18446744073709551615
         ms k 1 C1|y                       => EX
         ms k 1 C18446744073709551615 E2|y => HD
         ms k 1 MA C1|z                    => EX
         ms k 1 MA C2 E3 c|z               => HD c3
         gets k                            => VALUE k 0 2 3|yz|END",
    );
}

#[test]
fn md_deletes_or_empties() {
    play(
        "md k k Oa      => NF kk Oa
         ms k 1 E5 F3|x => HD
         md k C4        => EX
         md k C5 x E6   => HD
         mg k c f v     => VA 0 c6 f0|
         md k k Oa      => HD kk Oa
         mg k           => EN",
    );
}

#[test]
fn ma_counts_and_creates() {
    play(
        "ma n k Oa                       => NF kn Oa
         ma n N100 J10 t v               => VA 2 t~100|10
         ma n N5 J99 t v                 => VA 2 t~100|11
         ma n                            => HD
         ma n MI D8 v                    => VA 2|20
         ma n M+ v                       => VA 2|21
         ma n MD D2 v                    => VA 2|19
         ma n M- D100 v                  => VA 1|0
         ma n T30 E7 t c k               => HD t~30 c7 kn
         ma n C6                         => EX
         ma n C7 D18446744073709551615 v => VA 1|0
         ma zero N0 t v                  => VA 1 t-1|0",
    );
}

#[test]
fn q_hides_only_the_usual_outcome() {
    play(
        "mg k q v
         ms k 1 q|1
         ms k 1 q ME|2 => NS
         ms k 1 q C0|2 => EX
         ma k q
         mg k q v      => VA 1|2
         md k q C0     => EX
         md k q
         md k q        => NF
         ma k q        => NF
         mn            => MN",
    );
}

#[test]
fn base64_keys_name_the_same_items() {
    play(
        "ms Zm9v 1 b k|1   => HD kZm9v b
         get foo           => VALUE foo 0 1|1|END
         ma Zm9v b v       => VA 1|2
         ms YSBiDQo= 1 b|x => HD
         mg YSBiDQo= b k v => VA 1 kYSBiDQo= b|x
         mg YSBiDQo= v     => EN
         md YSBiDQo= b k   => HD kYSBiDQo= b
         mg YSBiDQo= b k   => EN kYSBiDQo= b",
    );
}

#[test]
fn me_describes_an_item_without_touching_it() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play("me k => EN\nms k 1 T100 E7|x => HD\ndebugtime 4 => OK");
    for request in ["me k", "me aw== b"] {
        let line = client.ask(request);
        assert!(
            line.starts_with("ME k exp=96 la=4 cas=7 fetch=no cls=1 size="),
            "{line}"
        );
    }
    client.expect_value("k", b"x");
    assert_eq!(field(&client.ask("me k"), "fetch"), "yes");
}

#[test]
fn emptying_an_item_clears_its_base64_mark() {
    let (_server, mut client) = start("");
    client.play(
        "ms a2s= 1 b|1 => HD
         md kk I       => HD
         mg kk k       => HD ka2s= b X W
         md kk x       => HD
         mg kk k       => HD kkk
         ms a2s= 1 b|1 => HD
         md a2s= b x   => HD
         mg kk k       => HD kkk",
    );
}
