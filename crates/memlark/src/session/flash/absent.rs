//! In a build without flash, every value is in memory.

use std::ops::ControlFlow;

use memlark_protocol::Words;
use memlark_store::{Get, Hit, Key, Miss};

use super::items::Needs;
use super::{Context, Flow, Next, Output, Session};
use crate::spill::Spill;

pub(super) enum Reads {}

impl Reads {
    pub(super) fn size(&self) -> usize {
        match *self {}
    }
}

pub(super) fn tune(spill: &Spill, _: Words<'_>, _: &mut Context<'_>) -> Flow {
    match *spill {}
}

impl Session {
    pub(super) fn serve_with_flash(
        &mut self,
        input: &mut &[u8],
        context: &mut Context<'_>,
    ) -> Next {
        self.serve_requests(input, context)
    }
}

impl Context<'_> {
    pub(super) fn get_with_flash(
        &mut self,
        spill: &Spill,
        _: Key<'_>,
        _: &Get,
        _: Needs,
        _: &dyn Fn(&mut Output, &Hit<'_>),
    ) -> ControlFlow<Next, Result<usize, Miss>> {
        match *spill {}
    }

    pub(super) fn bring_back(&mut self, _: Key<'_>) -> ControlFlow<Next, bool> {
        ControlFlow::Continue(false)
    }

    pub(super) fn read_ahead<'k>(&mut self, _: impl Iterator<Item = Key<'k>>) {}
}
