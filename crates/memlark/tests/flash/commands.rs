//! Commands give the same answers wherever a value is.

use std::net::UdpSocket;

use crate::support::packet::{counter, op, packet};
use crate::support::{MIB, PATIENCE, noise};
use crate::{EAGER, Site, await_written, kept, write};

const VALUE: &str = "abcdefghijklmnopqrstuvwxyz0123";
const NUMBER: &str = "000000000000000000000000000041";

#[test]
fn text_and_meta_commands_answer_as_for_a_value_in_memory() {
    let script = format!(
        "get k0 absent k1         => VALUE k0 5 30|{VALUE}|VALUE k1 5 30|{VALUE}|END
         gats 100 k2              => VALUE k2 5 30 3|{VALUE}|END
         append k3 0 0 1|>|get k3 => STORED|VALUE k3 5 31|{VALUE}>|END
         ms k4 1 MP s|<|mg k4 v   => HD s31|VA 31|<{VALUE}
         cas k5 0 0 1 6|x|get k5  => STORED|VALUE k5 0 1|x|END
         incr k6 1                => CLIENT_ERROR cannot increment or decrement non-numeric value
         incr n0 1|ma n1 MD v     => 42|VA 2|40
         md k7 I E99|mg k7 v c f  => HD|VA 30 c99 f5 X W|{VALUE}
         mg k7 v                  => VA 30 Z X|{VALUE}
         mg k8 v C1 h|mg k8 h     => VA 30 h0|{VALUE}|HD h1
         gat -1 k9|get k9         => VALUE k9 5 30|{VALUE}|END|END
         delete_prefix k          => DELETED 9"
    );
    for is_moved in [false, true] {
        let site = Site::new();
        let (_server, mut client) =
            site.start(&format!("8M,{}", if is_moved { EAGER } else { "" }));
        (0..10).for_each(|n| client.play(&format!("ms k{n} 30 F5 E{}|{VALUE} => HD", n + 1)));
        (0..2).for_each(|n| client.set(&format!("n{n}"), NUMBER.as_bytes()));
        await_written(&mut client, if is_moved { 12 } else { 0 });
        site.drop_from_page_cache();
        client.play(&script);
        client
            .stats("")
            .expect("extstore_objects_used=0 get_hits=9 cmd_meta=18");
    }
}

#[test]
fn what_needs_no_value_reads_none() {
    let site = Site::new();
    let (_server, mut client) = site.start(&format!("8M,{EAGER}"));
    (0..4).for_each(|n| client.play(&format!("ms k{n} 30 E7|{VALUE} => HD")));
    await_written(&mut client, 4);
    let dump = client.list("lru_crawler metadump all", "END");
    assert_eq!(dump.iter().filter(|it| it.starts_with("key=k")).count(), 4);
    assert!(client.list("stats cachedump 1 0", "END")[0].ends_with("[30 b; 0 s]"));
    client.play(
        "add k0 0 0 1|x|touch k0 100 => NOT_STORED|TOUCHED
         cas k0 0 0 1 8|x            => EXISTS
         ms k0 1 MA C8|x|ma k0 C8    => EX|EX
         mg k0 s|mg k0 v C7          => HD s30|HD
         delete k1|get k1            => DELETED|END
         replace k2 0 0 1|x|get k2   => STORED|VALUE k2 0 1|x|END",
    );
    client
        .stats("")
        .expect("extstore_objects_read=0 extstore_objects_used=2");
    client.play("flush_all|get k0 k3 => OK|END");
    await_written(&mut client, 0);
}

#[test]
fn binary_commands_answer_as_for_a_value_in_memory() {
    let site = Site::new();
    let (server, mut client) = site.start(&format!("64M,{EAGER} -I 4m"));
    let long = noise(1, 3 * MIB);
    for (key, value) in [
        ("a", VALUE.as_bytes()),
        ("n", NUMBER.as_bytes()),
        ("long", &long),
    ] {
        client.set(key, value);
    }
    await_written(&mut client, 3);
    site.drop_from_page_cache();
    let mut binary = server.connect();
    let requests = ["long", "absent", "a"].map(|key| packet(op::GETKQ, key).bytes());
    binary.send(requests.concat());
    assert!(binary.packet().value == long);
    assert_eq!(binary.packet().value, VALUE.as_bytes());
    assert_eq!(
        binary.succeeds(counter(op::INCR, "n", 1, 0, 0)).value,
        42_u64.to_be_bytes()
    );

    // The added bytes are an upload, which has to outlast the wait for the old value.
    let added = noise(2, 500_000);
    binary.succeeds(packet(op::APPEND, "long").value(&added));
    assert!(binary.succeeds(packet(op::GAT, "long").word(100)).value == [long, added].concat());
}

#[test]
fn a_get_of_many_keys_keeps_their_order_across_both_tiers() {
    let site = Site::new();
    let (_server, mut client) = site.start(&format!("128M,{EAGER} -I 4m"));
    let len = |n: usize| {
        if n % 100 == 1 {
            3 * MIB
        } else {
            [5, 300, 4000, 70_000][n % 4]
        }
    };
    (0..400).for_each(|n| client.set(&format!("k{n}"), &noise(n, len(n))));
    await_written(&mut client, 300);
    let order: Vec<_> = (0..900).map(|n| n * 7 % 450).collect();
    for _ in 0..2 {
        site.drop_from_page_cache();
        client.send(format!(
            "get{}\r\n",
            order.iter().map(|n| format!(" k{n}")).collect::<String>()
        ));
        for &n in order.iter().filter(|&&n| n < 400) {
            client.expect_item(&format!("k{n}"), &noise(n, len(n)));
        }
        client.expect("", "END\r\n");
    }
    client
        .stats("")
        .expect("get_hits=1600 get_misses=200 get_extstore=1200");
}

#[test]
fn requests_after_a_value_that_is_sent_in_parts_wait_their_turn() {
    let site = Site::new();
    let (_server, mut client) = site.start(&format!("64M,{EAGER} -I 4m"));
    write(&mut client, 0..2, 3 * MIB);
    await_written(&mut client, 2);
    client.send("get k0 k1\r\nget k0\r\nget k1 k0\r\nquit\r\n");
    for numbers in [&[0, 1][..], &[0], &[1, 0]] {
        for &n in numbers {
            client.expect_item(&format!("k{n}"), &noise(n, 3 * MIB));
        }
        client.expect("", "END\r\n");
    }
    client.expect_closed();
}

#[test]
fn a_datagram_waits_for_the_disk_too() {
    let site = Site::new();
    let (server, mut client) = site.start(&format!("64M,{EAGER} -I 4m -U -1"));
    // No worker reads a value this long by itself.
    client.set("long", &[b'7'; 3 * MIB]);
    client.set("short", VALUE.as_bytes());
    await_written(&mut client, 2);
    site.drop_from_page_cache();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let request = b"\0\x01\0\0\0\x01\0\0get short\r\nms long 1 MA s\r\n!\r\n";
    socket.send_to(request, server.udp().unwrap()).unwrap();
    let mut reply = [0; 200];
    let len = socket.recv(&mut reply).unwrap();
    let expected = format!(
        "VALUE short 0 30\r\n{VALUE}\r\nEND\r\nHD s{}\r\n",
        3 * MIB + 1
    );
    assert_eq!(str::from_utf8(&reply[8..len]).unwrap(), expected);
}

#[test]
fn a_value_that_is_read_often_returns_to_memory_unless_that_is_turned_off() {
    for (option, returned) in [("", 1), (",ext_recache_rate=0", 0)] {
        let site = Site::new();
        let (_server, mut client) = site.start(&format!("64M{option} -m 4"));
        write(&mut client, 0..4000, 4000);
        let cas = client.ask("mg k0 c u");
        (0..20).for_each(|_| client.expect_value("k0", &noise(0, 4000)));
        client.expect_value("k1", &noise(1, 4000));
        let from_flash = if returned == 1 { 4 } else { 21 };
        client.stats("").expect(&format!(
            "recache_from_extstore={returned} get_extstore={from_flash}"
        ));
        assert_eq!(client.ask("mg k0 c u"), cas);
    }
}

#[test]
fn size_and_age_decide_what_moves_while_memory_has_room() {
    let site = Site::new();
    let (_server, mut client) = site.start("8M,ext_item_size=1000");
    write(&mut client, 0..10, 900);
    write(&mut client, 10..20, 1000);
    client.stats("").expect("extstore_objects_written=0");
    client.play("extstore item_age 1|extstore max_frag 0.5|extstore other 1 => OK|OK|ERROR");
    await_written(&mut client, 10);
    assert_eq!(kept(&mut client, 0..10, 900).len(), 10);
    client.stats("").expect("get_extstore=0");
}
