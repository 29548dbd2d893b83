//! What fills the cache, as the dashboard asks for it.

use serde_json::{Value, json};

use super::{finish, get, json, start};

fn prefixes(usage: &Value) -> Vec<&str> {
    let rows = usage["rows"].as_array().unwrap().iter();
    rows.map(|row| row["prefix"].as_str().unwrap()).collect()
}

#[test]
fn each_prefix_has_its_figures_and_can_be_narrowed() {
    let (server, mut client) = start("");
    for n in 0..10 {
        client.set(&format!("user:{n}:profile"), &vec![b'x'; 1000 + n]);
        client.set(&format!("user:{n}:name"), b"x");
    }
    client.fill("lock:", 4, 1, 55);
    client.play("mg lock:0|mg lock:7|mg lock:8|mg lock:9 => HD|EN|EN|EN");

    let all = finish(&server, "usage", "");
    assert_eq!(all["total"]["items"], 24);
    let [users, locks] = prefixes(&all)[..] else {
        panic!("{all}");
    };
    assert!(
        users.starts_with("user:") && locks.starts_with("lock:"),
        "{all}"
    );
    let locks = &all["rows"][1];
    assert_eq!(
        [&locks["items"], &locks["unread"], &locks["evictions"]],
        [4, 3, 0]
    );
    assert_eq!(locks["hitRatio"], 0.25);
    let ttls = json!({"1m": 4, "10m": 0, "1h": 0, "1d": 0, "longer": 0, "none": 0});
    assert_eq!(locks["ttls"], ttls);
    assert_eq!(all["other"], Value::Null);

    let narrowed = finish(&server, "usage", &format!("prefix={users}"));
    assert_eq!(prefixes(&narrowed), ["user:*:profile", "user:*:name"]);
    assert_eq!(narrowed["total"]["bytes"], all["rows"][0]["bytes"]);
    let biggest = narrowed["biggest"][0]["key"].as_str().unwrap();
    assert_eq!(biggest, "user:9:profile");
}

#[test]
fn a_large_cache_is_counted_in_steps() {
    let (server, mut client) = start("");
    client.fill("k:", 120_000, 1, 0);
    assert!(json(&server, "/api/usage")["resume"].is_u64());
    assert_eq!(finish(&server, "usage", "")["total"]["items"], 120_000);
}

#[test]
fn a_request_that_makes_no_sense_is_refused() {
    let (server, _client) = start("");
    let too_long = format!("prefix={}", "x".repeat(251));
    for (query, status) in [("resume=1", 410), ("resume=x", 400), (&too_long, 400)] {
        let response = get(server.http(), &format!("/api/usage?{query}"));
        assert_eq!(response.status, status, "{query}");
    }
}
