//! The commands of the control port: the test commands that the cache's port takes too, and those
//! that only the control port has.

use std::collections::BTreeMap;
use std::fs;

use memlark_protocol::text::{self, Admin, reply};
use memlark_protocol::{Limits, PercentEncoded, Words};

use crate::address::Address;
use crate::config::NodeList;
use crate::error::{Context, Error};
use crate::faults::commands::Command;
use crate::faults::word;
use crate::server::{Cluster, Config, Node};

/// The commands that only this port has, and what may follow each.
const USAGES: [(&str, &str); 6] = [
    ("certificate", ""),
    ("node", " NUMBER COMMAND"),
    ("nodes", " [add|remove NUMBER]"),
    ("restart", " [empty]"),
    ("stats", " [settings|items|slabs|sizes|conns|hotkeys]"),
    ("stop", ""),
];

/// The line that says why a command was not carried out.
struct Refusal(String);

impl Refusal {
    fn mistake(reason: impl std::fmt::Display) -> Self {
        Self(format!("CLIENT_ERROR {reason}"))
    }

    fn usage(verb: &[u8]) -> Self {
        match USAGES.iter().find(|(name, _)| name.as_bytes() == verb) {
            Some((name, usage)) => Self::mistake(format_args!("usage: {name}{usage}")),
            None => Self(text::Error::UNKNOWN.0.into()),
        }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let reason = error.to_string().replace(['\r', '\n'], " ");
        Self(format!("SERVER_ERROR {reason}"))
    }
}

/// The last line of a reply, unless that has been written.
type Answer = Result<Option<&'static str>, Refusal>;

const OK: Answer = Ok(Some("OK"));
const END: Answer = Ok(Some("END"));

pub(super) struct Nodes {
    cluster: Cluster,
    /// Whether `--nodes` was given. Without it there is one node, which offers no discovery.
    is_cluster: bool,
    /// By number, and never empty.
    nodes: BTreeMap<usize, Node>,
}

impl Nodes {
    pub(super) fn start(config: Config) -> Result<Self, Error> {
        let count = match config.settings.nodes {
            Some(NodeList::OfTest(count)) => Some(count),
            _ => None,
        };
        let mut cluster = Cluster::new(config);
        let nodes = (0..count.unwrap_or(1)).map(|present| cluster.start_node(present));
        let nodes = nodes.collect::<Result<BTreeMap<_, _>, _>>()?;
        if count.is_some() {
            cluster.publish(nodes.values());
        }
        Ok(Self {
            cluster,
            is_cluster: count.is_some(),
            nodes,
        })
    }

    pub(super) fn first(&self) -> &Node {
        self.nodes.values().next().expect("the last node stays")
    }

    pub(super) fn addresses(&self) -> Vec<Address> {
        let nodes = self.nodes.values();
        nodes.flat_map(|node| node.addresses.clone()).collect()
    }

    /// Stops all nodes, and returns an error if any has failed.
    pub(super) fn stop(self) -> Result<(), Error> {
        self.nodes.into_values().try_for_each(Node::finish)
    }

    pub(super) fn execute(&mut self, line: &[u8], out: &mut Vec<u8>) {
        match self.run(Words::new(line), out) {
            Ok(last_line) => last_line.into_iter().for_each(|it| reply::line(out, it)),
            Err(Refusal(line)) => reply::line(out, &line),
        }
    }

    fn run(&mut self, mut words: Words<'_>, out: &mut Vec<u8>) -> Answer {
        let verb = words.next().unwrap_or_default();
        match (verb, words.count()) {
            (b"node", 2..) => {
                let node = self.numbered(words.next())?.1;
                on_node(node, words.next().unwrap_or_default(), words, out)
            }
            (b"nodes", _) => self.on_nodes(words, out),
            (b"reset", 0) => self.reset(),
            (b"debugtime" | b"certificate", _) => on_node(self.first_mut(), verb, words, out),
            _ if self.nodes.len() == 1 => on_node(self.first_mut(), verb, words, out),
            _ if Command::find(verb).is_some()
                || matches!(verb, b"restart" | b"stats" | b"stop") =>
            {
                Err(Refusal::mistake(
                    "there are several nodes; put 'node NUMBER' first",
                ))
            }
            _ => Err(Refusal::usage(verb)),
        }
    }

    fn on_nodes(&mut self, mut words: Words<'_>, out: &mut Vec<u8>) -> Answer {
        self.first().test_mode().settle(false);
        match (words.next(), words.count()) {
            (None, _) => {
                (self.nodes.iter()).for_each(|(&number, node)| describe(number, node, out));
                END
            }
            (Some(b"add" | b"remove"), _) if !self.is_cluster => {
                Err(Refusal::mistake("the server was started without --nodes"))
            }
            (Some(b"add"), 0) => {
                let (number, node) = self.cluster.start_node(self.nodes.len())?;
                describe(number, &node, out);
                self.nodes.insert(number, node);
                self.cluster.publish(self.nodes.values());
                END
            }
            (Some(b"remove"), 1) => {
                let number = self.numbered(words.next())?.0;
                if self.nodes.len() == 1 {
                    return Err(Refusal::mistake("the last node cannot be removed"));
                }
                self.nodes.remove(&number);
                self.cluster.publish(self.nodes.values());
                OK
            }
            _ => Err(Refusal::usage(b"nodes")),
        }
    }

    fn reset(&mut self) -> Answer {
        self.first().test_mode().settle(false);
        self.nodes.values_mut().try_for_each(Node::resume)?;
        let first = self.first();
        let _alone = first.parts.cache.exclusively();
        first.test_mode().group.reset();
        first.write_journal();
        OK
    }

    fn first_mut(&mut self) -> &mut Node {
        self.nodes.values_mut().next().expect("the last node stays")
    }

    fn numbered(&mut self, number: Option<&[u8]>) -> Result<(usize, &mut Node), Refusal> {
        let word = number.unwrap_or_default();
        let found = word::parsed(word).and_then(|it| Some((it, self.nodes.get_mut(&it)?)));
        found.ok_or_else(|| Refusal::mistake(format_args!("no node '{}'", word.escape_ascii())))
    }
}

fn on_node(node: &mut Node, verb: &[u8], mut words: Words<'_>, out: &mut Vec<u8>) -> Answer {
    let command = Command::find(verb).filter(|it| it.name().as_bytes() == verb);
    let closes_idle = command.is_some_and(|it| it.closes_idle(words));
    let settled = node.test_mode().settle(closes_idle);
    if let Some(command) = command {
        if (verb, words.count()) == (b"reset", 0) {
            node.resume()?;
        }
        let _alone = node.parts.cache.exclusively();
        command.execute(words, node.test_mode(), &settled, out);
        node.write_journal();
        return Ok(None);
    }
    match (verb, words.next(), words.count()) {
        (b"stop", None, _) => node.stop(),
        (b"restart", None, _) => node.restart(true)?,
        (b"restart", Some(b"empty"), 0) => node.restart(false)?,
        (b"stats", topic, 0) => return stats(node, topic.unwrap_or_default(), out),
        (b"certificate", None, _) => return certificate(node, out),
        _ => return Err(Refusal::usage(verb)),
    }
    OK
}

fn describe(number: usize, node: &Node, out: &mut Vec<u8>) {
    let address = match node.addresses.first() {
        Some(Address::Tcp(address) | Address::Udp(address)) => address.to_string(),
        Some(Address::Unix(path)) => {
            PercentEncoded(path.as_os_str().as_encoded_bytes()).to_string()
        }
        _ => String::new(),
    };
    let state = if node.is_running() {
        "running"
    } else {
        "stopped"
    };
    reply::line(
        out,
        &format!("NODE number={number} address={address} state={state}"),
    );
}

fn stats(node: &Node, topic: &[u8], out: &mut Vec<u8>) -> Answer {
    let line = [b"stats ", topic, b"\r\n"].concat();
    let parsed = text::parse(&line, &Limits::for_values_up_to(0));
    let statistics = match parsed.map(|frame| frame.request.command) {
        Ok(text::Command::Admin(Admin::Stats(request))) => node.stats(request),
        _ => None,
    };
    for (name, value) in statistics.ok_or_else(|| Refusal::usage(b"stats"))? {
        reply::stat(out, &name, &value);
    }
    END
}

fn certificate(node: &Node, out: &mut Vec<u8>) -> Answer {
    let Some(files) = &node.parts.settings.test_certificates else {
        return Err(Refusal::mistake(
            "the server was started without --make-certificates",
        ));
    };
    let pem = fs::read_to_string(files.authority()).context("cannot read the certificate")?;
    pem.lines()
        .for_each(|line| reply::line(out, &format!("PEM {line}")));
    END
}
