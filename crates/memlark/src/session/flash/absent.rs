//! In a build without flash, every value is in memory.

use std::ops::ControlFlow;

use memlark_protocol::Words;
use memlark_store::{Get, Hit, Key, Miss};

use super::context::{Context, WithValue};
use super::flow::{Flow, Next, PROCEED};
use super::output::Output;
use crate::config::Protocol;
use crate::spill::Spill;

pub(super) fn tune(spill: &Spill, _: Words<'_>, _: &mut Context<'_>) -> Flow {
    match *spill {}
}

pub(super) fn resume_stream(_: &mut Context<'_>) -> Flow {
    PROCEED
}

pub(super) fn end_turn(next: Next, _: Protocol, _: &mut Context<'_>) -> Next {
    next
}

pub(super) fn get(
    spill: &Spill,
    _: Key<'_>,
    _: &Get,
    _: WithValue,
    _: &dyn Fn(&mut Output, &Hit<'_>),
    _: &mut Context<'_>,
) -> ControlFlow<Next, Result<usize, Miss>> {
    match *spill {}
}

pub(super) fn bring_back(_: Key<'_>, _: &mut Context<'_>) -> ControlFlow<Next, bool> {
    ControlFlow::Continue(false)
}

pub(super) fn read_ahead<'k>(_: impl Iterator<Item = Key<'k>>, _: &mut Context<'_>) {}
