//! Which requests a fault strikes.

use std::time::Duration;

use memlark::testing::{Fault, TestServer};

use crate::client::{Client, start};
use crate::wire::in_each_protocol;

const FAILED: &str = "SERVER_ERROR injected fault|";

#[test]
fn a_command_is_matched_by_its_name_or_its_kind() {
    let requests = [
        "get k|",
        "gets k|",
        "mg k|",
        "ms k 0||",
        "ms k 0 ME||",
        "mn|",
    ];
    let cases = [
        ("get", "xxx..."),
        ("gets", ".x...."),
        ("mg", "..x..."),
        ("set", "...x.."),
        ("add", "....x."),
        ("ms", "...xx."),
        ("noop", ".....x"),
    ];
    for (command, expected) in cases {
        let (server, mut client) = start();
        server.inject(Fault::error().command(command));
        assert_eq!(struck(&mut client, &requests), expected, "{command}");
    }
}

#[test]
fn a_prefix_is_matched_by_any_key_as_it_is_stored() {
    let (_server, mut client) = start();
    client.converse(&[
        ("fault add error prefix=user:|", "OK|"),
        ("fault add error prefix=a%20b|", "OK|"),
    ]);
    let requests = [
        "get user:1|",
        "get x user:1|",
        "mg dXNlcjox b|",
        "mg YSBi b|",
        "get user|",
        "get xuser:1|",
        "version|",
    ];
    assert_eq!(struck(&mut client, &requests), "xxxx...");
}

#[test]
fn a_count_is_spent_by_matching_requests_alone() {
    in_each_protocol(|wire, server, client| {
        let fault = Fault::miss().prefix("a");
        server.inject(fault.clone().count(2));
        client.send(&[wire.get("b"), wire.get("a")].concat());
        client.expect(&[wire.hit("b"), wire.miss()].concat());
        assert_eq!(server.faults(), [fault.count(1)]);

        client.send(&[wire.get("a"), wire.get("a")].concat());
        client.expect(&[wire.miss(), wire.hit("a")].concat());
        assert_eq!(server.faults(), []);
    });
}

#[test]
fn the_oldest_fault_strikes_first() {
    let (server, mut client) = start();
    server.set("k", "v");
    server.inject(Fault::miss().count(1));
    server.inject(Fault::error().count(1));
    let replies = format!("END|{FAILED}VALUE k 0 1|v|END|");
    client.converse(&[("get k|get k|get k|", &replies)]);
}

#[test]
fn a_chance_strikes_its_share() {
    for (chance, share) in [(0.0, 0..=0), (0.25, 200..=300), (1.0, 1000..=1000)] {
        let count = pattern(Fault::error().chance(chance)).matches('x').count();
        assert!(share.contains(&count), "{count} of 1000 at {chance}");
    }
}

#[test]
fn a_chance_is_spent_from_the_count_only_when_it_strikes() {
    let pattern = pattern(Fault::error().chance(0.1).count(20));
    assert_eq!(pattern.matches('x').count(), 20);
}

#[test]
fn a_seed_gives_the_same_strikes_in_every_run_and_protocol() {
    let seeded = |seed| pattern(Fault::error().chance(0.5).seed(seed));
    assert_ne!(seeded(1), seeded(2));
    assert_eq!(seeded(0), pattern(Fault::error().chance(0.5)));

    let expected = seeded(1);
    in_each_protocol(|wire, server, client| {
        server.inject(Fault::miss().chance(0.5).seed(1));
        client.send(&wire.get("a").repeat(expected.len()));
        for mark in expected.chars() {
            client.expect(&if mark == 'x' {
                wire.miss()
            } else {
                wire.hit("a")
            });
        }
    });
}

#[test]
fn the_command_adds_the_same_faults_as_the_api_and_lists_them_as_they_are_typed() {
    let ms = Duration::from_millis;
    let narrow = Fault::error().command("get").prefix("a:").count(2);
    let cases = [
        (
            "error cmd=get prefix=a: count=2 chance=0.5 seed=3 ms=4",
            narrow.chance(0.5).seed(3).after(ms(4)),
        ),
        ("miss prefix=%25%20%C3%A9=", Fault::miss().prefix("% é=")),
        ("delay ms=250", Fault::delay(ms(250))),
        ("delay ms=0", Fault::delay(ms(0))),
        (
            "hang cmd=delete_prefix",
            Fault::hang().command("delete_prefix"),
        ),
        ("close", Fault::close()),
        ("lose-reply", Fault::lose_reply()),
        ("truncate", Fault::truncate()),
    ];
    let (server, mut client) = start();
    for (words, fault) in cases {
        client.converse(&[
            ("fault clear|fault list|", "OK|END|"),
            (&format!("fault add {words}|"), "OK|"),
            ("fault list|", &format!("FAULT {words}|END|")),
        ]);
        assert_eq!(server.faults(), [fault]);
    }
    let default_delay = "fault clear|fault add delay|fault list|";
    client.converse(&[(default_delay, "OK|OK|FAULT delay ms=1000|END|")]);
}

#[test]
fn a_wrong_option_is_named() {
    let cases = [
        "explode",
        "error colour=red",
        "error count",
        "error count=",
        "error count=0",
        "error count=-1",
        "error count=2 chance=1.5",
        "error chance=NaN",
        "error chance=often",
        "error seed=x",
        "error prefix=",
        "error prefix=100%",
        "error prefix=%+1",
        "error cmd=gte",
        "error cmd=reset",
        "miss cmd=set",
        "conflict cmd=get",
        "not-stored cmd=incr",
        "error skip=-1",
        "error message=a%0Ab",
        "close message=bye",
        "delay ms=1.5",
        "delay ms=3600001",
    ];
    let (server, mut client) = start();
    for words in cases {
        let reply = client.ask(&format!("fault add {words}|"));
        let culprit = format!("'{}'", words.rsplit(' ').next().unwrap());
        assert!(reply.starts_with("CLIENT_ERROR "), "{words}: {reply}");
        assert!(reply.contains(&culprit), "{words}: {reply}");
    }
    assert_eq!(server.faults(), []);
}

#[test]
#[should_panic(expected = "bad fault option 'cmd=gte': no such command")]
fn the_api_panics_on_a_wrong_option() {
    TestServer::start().inject(Fault::error().command("gte"));
}

#[test]
fn there_are_at_most_a_thousand_faults() {
    let (server, mut client) = start();
    (0..1000).for_each(|_| server.inject(Fault::miss()));
    let refusal = "CLIENT_ERROR there are 1000 faults already|";
    client.converse(&[("fault add miss|", refusal)]);
}

/// An `x` for each request that fails and a dot for each other.
fn struck(client: &mut Client, requests: &[&str]) -> String {
    let mark = |reply: String| if reply == FAILED { 'x' } else { '.' };
    requests.iter().map(|it| mark(client.ask(it))).collect()
}

fn pattern(fault: Fault) -> String {
    let (server, mut client) = start();
    server.inject(fault);
    struck(&mut client, &["get k|"; 1000])
}

#[test]
fn only_matching_requests_are_skipped() {
    let (server, mut client) = start();
    client.converse(&[(
        "fault add error cmd=get skip=3 count=2 message=a%20b|",
        "OK|",
    )]);
    assert_eq!(struck(&mut client, &["get k|", "mn|"]), "..");
    let left = Fault::error().command("get").skip(2).count(2);
    assert_eq!(server.faults(), [left.clone().message("a b")]);
    server.clear_faults();
    server.inject(left);
    assert_eq!(struck(&mut client, &["get k|"; 6]), "..xx..");
}
