//! Density: how many items an overfilled server holds for each MiB of peak resident memory.

use anyhow::Result;

use super::{Runner, Workload, items_to_overfill, on_new_server};
use crate::figures::{Figures, Metric};
use crate::item::Item;
use crate::server::Program;

pub(crate) struct Density {
    pub(crate) value_len: usize,
}

impl Density {
    pub(crate) const MEMORY_MIB: usize = 256;

    fn measure(&self, program: &Program) -> Result<Figures> {
        let written = items_to_overfill(Self::MEMORY_MIB, self.value_len);
        let items = (0..written).map(|id| Item::new(id, self.value_len));
        let mut figures = on_new_server(program, Self::MEMORY_MIB, |client| {
            client.set_all(items.clone())?;
            Ok(Figures::from([(
                Metric::Items,
                client.count_hits(items)? as f64,
            )]))
        })?;
        let density = figures[&Metric::Items] / figures[&Metric::PeakResident];
        figures.insert(Metric::ItemsPerMib, density);
        Ok(figures)
    }
}

impl Workload for Density {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|_| self.measure(program)))
    }
}
