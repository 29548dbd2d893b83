//! `top`: rates, hit ratio and hot keys, live.
//!
//! A [`Probe`] reads each server on a thread of its own, so that one which hangs does not hold up
//! the others. Each round of readings makes a [`Frame`], which is drawn on the terminal or printed
//! as a line.

mod frame;
mod probe;
mod record;
mod screen;
mod view;

use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Result, ensure};

use crate::cluster::Cluster;
use crate::interrupt;
use crate::output::{self, Output};
use crate::status::Status;
use frame::Frame;
use probe::Probe;
use screen::Screen;

/// How long a round waits for its slowest server.
const PATIENCE: Duration = Duration::from_millis(500);
/// How soon a signal or a new size of the window is noticed.
const TICK: Duration = Duration::from_millis(50);

pub(crate) fn run(
    cluster: &Cluster,
    interval: Duration,
    count: Option<u64>,
    output: &mut Output,
) -> Result<Status> {
    let mut probes = start(cluster)?;
    let mut frame = Frame::of(&probes);
    let can_draw = env::var_os("TERM").is_some_and(|it| it != "dumb");
    let width = output.terminal_width().filter(|_| can_draw);
    let mut screen = width.map(|_| Screen::enter()).transpose()?;

    let (mut due, mut were_down) = (Instant::now(), vec![false; probes.len()]);
    for _ in 0..count.unwrap_or(u64::MAX) {
        // After a stall, such as a full pipe, the rounds that were missed are not made up.
        due = (due + interval).max(Instant::now() + interval / 2);
        if !wait_until(due, screen.as_mut(), &frame)? {
            return Ok(Status::Success);
        }
        probes.iter_mut().for_each(Probe::ask);
        let deadline = Instant::now() + PATIENCE;
        probes.iter_mut().for_each(|it| it.collect(deadline));
        if interrupt::check().is_err() {
            return Ok(Status::Success);
        }
        frame = Frame::of(&probes);
        if screen.is_none() {
            output.result(record::line(&frame), || record::json(&frame))?;
            output.flush()?;
            report_new_failures(&probes, &mut were_down);
        }
    }
    drop(screen);
    // The alternate screen has been closed, so print the last frame for a user who gave `--count`.
    if let Some(width) = width {
        output.lines(view::lines(&frame, width, usize::MAX))?;
    }
    Ok(Status::Success)
}

/// Takes the first readings, and fails if no server gives one.
fn start(cluster: &Cluster) -> Result<Vec<Probe>> {
    let probes = (cluster.servers.iter()).map(|address| Probe::start(address, &cluster.dialer));
    let mut probes = probes.collect::<Result<Vec<_>>>()?;
    probes.iter_mut().for_each(Probe::ask);
    let mut wait = PATIENCE;
    loop {
        let deadline = Instant::now() + wait;
        probes.iter_mut().for_each(|it| it.collect(deadline));
        interrupt::check()?;
        if probes.iter().any(|it| it.reading().is_ok()) {
            return Ok(probes);
        }
        let failures = probes.iter().filter_map(|it| it.reading().err());
        ensure!(
            probes.iter().any(Probe::is_awaited),
            failures.collect::<Vec<_>>().join("; ")
        );
        wait = TICK;
    }
}

/// A line has room only for how many servers answer. The cause is given once for each outage.
fn report_new_failures(probes: &[Probe], were_down: &mut [bool]) {
    for (probe, was_down) in probes.iter().zip(were_down) {
        match probe.reading() {
            Ok(_) => *was_down = false,
            Err(_) if *was_down || probe.is_awaited() => {}
            Err(failure) => {
                output::complain(failure);
                *was_down = true;
            }
        }
    }
}

/// Waits until `due`, and keeps `frame` on the screen if there is one. Returns false if the user
/// quits.
fn wait_until(due: Instant, mut screen: Option<&mut Screen>, frame: &Frame) -> Result<bool> {
    while interrupt::check().is_ok() {
        let Some(left) = due.checked_duration_since(Instant::now()) else {
            return Ok(true);
        };
        match &mut screen {
            Some(screen) => {
                screen.draw(|width, height| view::lines(frame, width, height))?;
                if screen.is_told_to_quit(left.min(TICK)) {
                    break;
                }
            }
            None => thread::sleep(left.min(TICK)),
        }
    }
    Ok(false)
}
