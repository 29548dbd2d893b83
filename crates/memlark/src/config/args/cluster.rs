//! The flags for several nodes, and for a test that controls them.

use std::path::PathBuf;

use clap::Args;

use super::values;
use crate::config::{Endpoint, MOST_TEST_NODES, NodeList, Settings, TestCertificates};
use crate::error::Error;

#[derive(Args, Debug)]
#[group(skip)]
pub(super) struct ClusterFlags {
    /// Answer `config get cluster` with these nodes, as HOST[:PORT],...
    #[arg(long, value_name = "NODES", value_delimiter = ',')]
    #[arg(help_heading = "Auto-discovery")]
    cluster_nodes: Vec<String>,
    /// Answer it with the nodes in this file, which is read again on SIGHUP
    #[arg(long, value_name = "FILE", value_parser = values::path)]
    #[arg(conflicts_with = "cluster_nodes", help_heading = "Auto-discovery")]
    cluster_file: Option<PathBuf>,

    /// Take the commands for tests on [HOST:]PORT too, past all limits; -1 for any free port
    #[arg(long, value_name = "ADDRESS", value_parser = values::http_address)]
    #[arg(requires = "test_mode", help_heading = "Testing")]
    control: Option<(String, u16)>,
    /// Run this many nodes with one clock, on the ports from -p upwards
    #[arg(long, value_name = "N", value_parser = node_count, requires = "control")]
    #[arg(conflicts_with_all = ["cluster_nodes", "cluster_file"], help_heading = "Testing")]
    nodes: Option<usize>,
    /// For -Z, make ca.pem, server.pem and client.pem in this directory, unless they are there
    #[arg(long, value_name = "DIR", value_parser = values::path, requires = "enable_ssl")]
    #[arg(requires = "test_mode", help_heading = "Testing")]
    make_certificates: Option<PathBuf>,
}

fn node_count(text: &str) -> Result<usize, String> {
    values::within(text, 1..=MOST_TEST_NODES)
}

impl ClusterFlags {
    /// Call this last: it depends on the other settings.
    pub(super) fn apply(&self, settings: &mut Settings) -> Result<(), Error> {
        let given = Some(self.cluster_nodes.clone()).filter(|nodes| !nodes.is_empty());
        settings.nodes = (self.nodes.map(NodeList::OfTest))
            .or(self.cluster_file.clone().map(NodeList::File))
            .or(given.map(NodeList::Given));
        settings.control = self.control.clone();
        settings.clock_stopped = self.control.is_some();
        if self.nodes.is_some() {
            check_can_be_node(settings)?;
        }
        if let Some((directory, tls)) = self.make_certificates.clone().zip(settings.tls.as_mut()) {
            if tls.chain.is_some() || tls.key.is_some() {
                let reason = "--make-certificates takes the place of ssl_chain_cert and ssl_key";
                return Err(Error::new(reason));
            }
            let files = TestCertificates(directory);
            tls.chain = Some(files.server());
            tls.client_ca.get_or_insert(files.authority());
            settings.test_certificates = Some(files);
        }
        Ok(())
    }
}

fn check_can_be_node(settings: &Settings) -> Result<(), Error> {
    let mut endpoints = settings.listen.iter().map(|listen| &listen.endpoint);
    if !matches!(endpoints.next(), Some(Endpoint::Tcp { .. })) {
        return Err(Error::new("--nodes needs a TCP port"));
    }
    #[cfg(feature = "http")]
    if settings.http.is_some() {
        return Err(Error::new("--nodes cannot share the port of --http"));
    }
    match settings.persist {
        Some(_) => Err(Error::new(
            "--nodes cannot share the files of -e or --data-dir",
        )),
        None => Ok(()),
    }
}
