//! Choosing workloads by name.

use anyhow::{Result, bail};

use crate::suite::{Group, groups};

/// Groups that run only if they are named: they take long, or need much memory or another program.
const ON_REQUEST: &[&str] = &[
    "memtier",
    "applications",
    "sizing",
    "shards",
    "making-room",
    "flash",
    "growth",
    "soak",
];

/// The workloads and groups that `names` lists, or the usual ones if it is empty.
pub(crate) fn select(names: &[String]) -> Result<Vec<Group>> {
    let mut groups = groups();
    let is_known = |name: &str| {
        groups
            .iter()
            .any(|group| group.name == name || group.cases.iter().any(|case| case.name == name))
    };
    if let Some(unknown) = names.iter().find(|name| !is_known(name)) {
        bail!("no workload or group is named `{unknown}`\n{}", listing());
    }

    let is_wanted = |wanted: &str| names.iter().any(|name| name == wanted);
    for group in &mut groups {
        let is_usual = names.is_empty() && !ON_REQUEST.contains(&group.name);
        group
            .cases
            .retain(|case| is_usual || is_wanted(group.name) || is_wanted(case.name));
    }
    groups.retain(|group| !group.cases.is_empty());
    Ok(groups)
}

pub(crate) fn listing() -> String {
    let mut listing = String::from("Groups and their workloads:");
    for group in groups() {
        let names: Vec<_> = group.cases.iter().map(|case| case.name).collect();
        listing += &format!("\n  {:12} {}", group.name, names.join(" "));
        if ON_REQUEST.contains(&group.name) {
            listing += " (only if named)";
        }
    }
    listing
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(names: &[&str]) -> Result<Vec<&'static str>> {
        let names: Vec<_> = names.iter().map(ToString::to_string).collect();
        let cases = select(&names)?.into_iter().flat_map(|group| group.cases);
        Ok(cases.map(|case| case.name).collect())
    }

    #[test]
    fn names_select_workloads_and_whole_groups() {
        assert_eq!(
            selected(&["misses", "single"]).unwrap(),
            ["single", "c52", "c19", "c27"]
        );
    }

    #[test]
    fn no_names_select_all_but_the_long_groups() {
        let mut usual: Vec<_> = groups().iter().map(|group| group.name).collect();
        usual.retain(|name| !ON_REQUEST.contains(name));
        assert_eq!(selected(&[]).unwrap(), selected(&usual).unwrap());
    }

    #[test]
    fn an_unknown_name_is_refused() {
        assert!(selected(&["single", "singel"]).is_err());
    }
}
