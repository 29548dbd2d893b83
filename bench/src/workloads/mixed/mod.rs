//! Mixed applications: the hit ratio of each kind of traffic, when several share a full cache.

mod applications;
mod mix;

use std::io::{BufRead, BufReader, Read, Write};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};

use super::{MIB, Runner, Workload};
use crate::figures::{Figures, Metric};
use crate::item::Item;
use crate::server::{Program, Server};
use crate::stream::Stream;
use applications::{Command, Kind, Request};
use mix::Mix;

const MEMORY_MIB: usize = 64;

/// The number decides the applications, with their sizes, rates and lifetimes.
pub(crate) struct Mixed(pub(crate) u64);

impl Workload for Mixed {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|round| {
            let mix = Mix::new(self.0, round.seed, MEMORY_MIB * MIB);
            measure(&program.start(MEMORY_MIB)?, mix)
        }))
    }
}

/// A turn takes a second. Lifetimes are in real time, and so is memcached's moving of slabs.
fn measure(server: &Server, mut mix: Mix) -> Result<Figures> {
    let (mut stream, start) = (BufReader::new(server.connect()?), Instant::now());
    let mut bytes = Vec::new();
    while let Some(batch) = mix.next_batch() {
        bytes.clear();
        batch.iter().for_each(|it| write_request(&mut bytes, it));
        stream.get_mut().write_all(&bytes)?;
        for request in batch {
            mix.answer(request, was_found(&mut stream, &request)?);
        }
        thread::sleep(Duration::from_secs_f64(mix.turn()).saturating_sub(start.elapsed()));
    }
    let scores = mix.scores.iter();
    let ratio = |hits: u64, requests: u64| hits as f64 / requests as f64;
    let mut figures: Figures = (scores.clone())
        .map(|(&kind, it)| (Metric::HitRatioOf(title(kind)), ratio(it.hits, it.requests)))
        .collect();
    let hits = scores.clone().map(|(_, it)| it.hits).sum();
    let requests = scores.map(|(_, it)| it.requests).sum();
    figures.insert(Metric::HitRatio, ratio(hits, requests));
    Ok(figures)
}

fn title(kind: Kind) -> &'static str {
    match kind {
        Kind::Pages => "Pages",
        Kind::Sessions => "Sessions",
        Kind::Locks => "Locks",
        Kind::Counters => "Counters",
        Kind::Duplicates => "Duplicates",
        Kind::Queue => "Queue",
        Kind::Scan => "Scan",
        Kind::Shifting => "Shifting",
    }
}

fn write_request(out: &mut Vec<u8>, request: &Request) {
    let item = Item::new(request.key, request.value_len);
    let Request { ttl, value_len, .. } = request;
    let (verb, rest) = match request.command {
        Command::Get => ("get ", String::new()),
        Command::Set => ("set ", format!(" 0 {ttl} {value_len}\r\n")),
        Command::Add => ("add ", format!(" 0 {ttl} 1\r\n1")),
        Command::Incr => ("incr ", " 1".into()),
        Command::Delete => ("delete ", String::new()),
    };
    out.extend(verb.bytes().chain(item.key().concat()).chain(rest.bytes()));
    if request.command == Command::Set {
        item.value().iter().for_each(|it| out.extend_from_slice(it));
    }
    out.extend_from_slice(b"\r\n");
}

fn was_found(stream: &mut BufReader<Stream>, request: &Request) -> Result<bool> {
    let mut line = String::new();
    stream.read_line(&mut line)?;
    let words: Vec<_> = line.split_whitespace().collect();
    Ok(match (request.command, &words[..]) {
        (Command::Get, ["VALUE", _, "0", len]) => {
            let [stamp, noise] = Item::new(request.key, len.parse()?).value().map(Vec::from);
            let expected = [&stamp, &noise, &b"\r\nEND\r\n"[..]].concat();
            let mut rest = vec![0; expected.len()];
            stream.read_exact(&mut rest)?;
            ensure!(rest == expected, "a wrong value for {request:?}");
            true
        }
        (Command::Add, ["NOT_STORED"]) | (Command::Delete, ["DELETED"]) => true,
        (Command::Incr, [number]) if number.parse::<u64>().is_ok() => true,
        (Command::Get, ["END"]) | (Command::Incr | Command::Delete, ["NOT_FOUND"]) => false,
        (Command::Set | Command::Add, ["STORED"] | ["SERVER_ERROR", "out", "of", ..]) => false,
        _ => bail!("wrong reply to {request:?}: {line:?}"),
    })
}
