//! A system clock that is set while a server runs.

use super::Disk;
use crate::site::{Site, stop, ttl};
use crate::support::Client;

const STEP: &str = "clock-an-hour-on";

fn expect_time_left(client: &mut Client) {
    assert!((2900..=3000).contains(&ttl(client, "before")));
    assert!((900..=1000).contains(&ttl(client, "after")));
}

#[test]
fn a_step_either_way_changes_no_time_left_at_the_next_start() {
    for is_forward in [true, false] {
        for (site, is_killed) in [
            (Site::warm(), false),
            (Site::durable(), false),
            (Site::durable(), true),
        ] {
            let disk = Disk::new();
            if !is_forward {
                disk.begin(STEP);
            }
            let (program, mut client) = disk.start(&site, "");
            client.play("set before 0 3000 1|a => STORED \n flush_all 2000 => OK");
            match is_forward {
                true => disk.begin(STEP),
                false => disk.end(STEP),
            }
            client.play("set after 0 1000 1|b => STORED");
            match is_killed {
                true => drop(program),
                false => drop(stop(program)),
            }

            let (program, mut client) = disk.start(&site, "");
            expect_time_left(&mut client);
            stop(program);
            let (_program, mut client) = disk.start(&site, "--test-mode");
            expect_time_left(&mut client);
            client.play(
                "debugtime 1800 => OK \n mg before => HD \n debugtime 200 => OK \n mg before => EN",
            );
        }
    }
}

#[test]
fn a_step_forward_while_no_server_runs_is_time_spent_down() {
    for site in Site::both() {
        let disk = Disk::new();
        site.play("", "set k 0 5000 1|a => STORED");
        disk.begin(STEP);
        let (_program, mut client) = disk.start(&site, "");
        assert!((1300..=1400).contains(&ttl(&mut client, "k")));
    }
}
