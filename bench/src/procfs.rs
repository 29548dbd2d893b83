//! CPU time, memory and hardware, as Linux reports them in `/proc`.

use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result};

/// The CPU time of all of a process's threads. `schedstat` counts nanoseconds, where `stat` counts
/// 10 ms ticks.
pub(crate) fn cpu_time(pid: u32) -> Result<Duration> {
    let mut nanos = 0;
    for task in fs::read_dir(format!("/proc/{pid}/task")).context("listing the server's threads")? {
        let schedstat = read(task?.path().join("schedstat"))?;
        nanos += first_number(&schedstat).context("no run time in schedstat")?;
    }
    Ok(Duration::from_nanos(nanos))
}

pub(crate) fn peak_resident_mib(pid: u32) -> Result<f64> {
    mib_field(&read(format!("/proc/{pid}/status"))?, "VmHWM")
}

pub(crate) fn resident_mib(pid: u32) -> Result<f64> {
    mib_field(&read(format!("/proc/{pid}/status"))?, "VmRSS")
}

pub(crate) fn hardware() -> Result<String> {
    let cpuinfo = read("/proc/cpuinfo")?;
    let model = field(&cpuinfo, "model name").unwrap_or(std::env::consts::ARCH);
    let cores = thread::available_parallelism()?;
    let gib = mib_field(&read("/proc/meminfo")?, "MemTotal")? / 1024.0;
    let kernel = read("/proc/sys/kernel/osrelease")?;
    Ok(format!(
        "{model}, {cores} cores, {gib:.0} GiB, Linux {}",
        kernel.trim()
    ))
}

fn read(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    fs::read_to_string(path).with_context(|| {
        format!(
            "cannot read {}; measuring needs Linux's /proc",
            path.display()
        )
    })
}

fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields.find_map(|(found, value)| (found.trim() == name).then_some(value.trim()))
}

fn mib_field(text: &str, name: &str) -> Result<f64> {
    let kib = field(text, name)
        .and_then(first_number)
        .with_context(|| format!("no {name} in /proc"))?;
    Ok(kib as f64 / 1024.0)
}

fn first_number(text: &str) -> Option<u64> {
    text.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_memory_field_is_found_by_name_and_given_in_mib() {
        let status = "VmPeak:\t  409600 kB\nVmHWM:\t    2560 kB\n";
        assert_eq!(mib_field(status, "VmHWM").unwrap(), 2.5);
        assert!(mib_field(status, "VmRSS").is_err());
    }
}
