//! The pages that show keys and values.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{finish, get, json, start, start_with_stopped_clock};
use crate::support::{MIB, TestServer, noise};

fn search(server: &TestServer, query: &str) -> Value {
    finish(server, "keys", query)
}

fn keys_of(page: &Value) -> Vec<String> {
    let items = page["items"].as_array().unwrap().iter();
    items
        .map(|item| item["key"].as_str().unwrap().into())
        .collect()
}

#[test]
fn pages_give_each_key_with_the_prefix_once_and_in_order() {
    let (server, mut client) = start_with_stopped_clock("");
    client.fill("user:", 110, 1, 0);
    client.fill("user:expired", 5, 1, 1);
    client.fill("other:", 500, 1, 0);
    client.play("debugtime 1 => OK");
    let mut seen = Vec::<String>::new();
    for len in [25, 25, 25, 25, 10, 0] {
        let after = seen.last().cloned().unwrap_or_default();
        let page = search(&server, &format!("prefix=user:&after={after}"));
        assert_eq!([&page["matches"], &page["skipped"]], [110, seen.len()]);
        assert_eq!(keys_of(&page).len(), len);
        seen.extend(keys_of(&page));
    }
    let mut expected: Vec<_> = (0..110).map(|n| format!("user:{n}")).collect();
    expected.sort();
    assert_eq!(seen, expected);
}

#[test]
fn a_large_cache_is_searched_in_steps_and_few_searches_are_kept() {
    let (server, mut client) = start("");
    client.fill("k", 210_000, 1, 0);
    let page = search(&server, "prefix=k20999");
    assert_eq!([&page["matches"], &page["examined"]], [11, 210_000]);

    let begin = |_| json(&server, "/api/keys")["resume"].as_u64().unwrap();
    let ids: Vec<_> = (0..17).map(begin).collect();
    let resume = |id| get(server.http(), &format!("/api/keys?resume={id}")).status;
    assert_eq!([ids[0], ids[1], ids[1]].map(resume), [410, 200, 410]);
}

#[test]
fn an_item_is_described_with_the_start_of_its_value() {
    let (server, mut client) = start_with_stopped_clock("");
    client.play(
        "ms k 2 T100 F4294967295 E18446744073709551615|hi => HD
         debugtime 7                                      => OK",
    );
    let expected = json!({
        "key": "k", "length": 2, "base64": "aGk=", "flags": u32::MAX, "ttl": 93, "idle": 7,
        "fetched": false, "stale": false, "cas": "18446744073709551615",
    });
    assert_eq!(json(&server, "/api/item?key=k"), expected);
    assert_eq!(get(server.http(), "/api/item?key=absent").status, 404);

    let value = noise(1, MIB);
    client.set("large", &value);
    let item = json(&server, "/api/item?key=large");
    assert_eq!((&item["length"], &item["ttl"]), (&MIB.into(), &Value::Null));
    assert_eq!(item["base64"], BASE64_STANDARD.encode(&value[..16 << 10]));
}

#[test]
fn a_key_may_be_any_bytes() {
    let (server, mut client) = start("");
    let key = BASE64_STANDARD.encode(b"\"<b> +&%\r\n\xff");
    client.play(&format!("ms {key} 1 b|x => HD"));
    let shown = "\"<b>%20+&%25%0D%0A%FF";
    assert_eq!(keys_of(&search(&server, "prefix=%22%3Cb%3E%20+")), [shown]);
    let item = json(&server, "/api/item?key=%22%3Cb%3E%20+%26%25%0D%0A%FF");
    assert_eq!(item["key"], shown);
    let hot = json!([{"key": shown, "requests": 1, "bytes": 1}]);
    assert_eq!(json(&server, "/api/hotkeys")["byBytes"], hot);
}

#[test]
fn looking_leaves_no_trace() {
    let (server, mut client) = start_with_stopped_clock("");
    client.play("ms k 1|x|debugtime 50|stats reset => HD|OK|RESET");
    let before = client.ask("me k");
    json(&server, "/api/item?key=k");
    get(server.http(), "/api/item?key=absent");
    assert_eq!(keys_of(&search(&server, "")), ["k"]);
    assert_eq!(finish(&server, "usage", "")["total"]["unread"], 1);
    client.stats("").expect("cmd_get=0 get_misses=0");
    assert_eq!(json(&server, "/api/hotkeys")["byRequests"], json!([]));
    assert_eq!(client.ask("me k"), before);
    client.play("mg k h l => HD h0 l50");
}

#[test]
fn an_old_releases_hold_is_no_item() {
    let server = TestServer::new(&format!("{} --emulate 1.2.6", super::ON_ANY_PORT));
    let mut client = server.connect();
    client.set("k", b"v");
    assert_eq!(client.ask("delete k 1000"), "DELETED");
    assert_eq!(search(&server, "")["matches"], 0);
    assert_eq!(get(server.http(), "/api/item?key=k").status, 404);
}
