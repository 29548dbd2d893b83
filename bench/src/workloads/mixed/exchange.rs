//! Sending an application's requests, and checking the replies.

use std::io::{BufRead, BufReader, Read, Write};

use anyhow::{Result, bail, ensure};

use super::applications::{Command, Request};
use crate::item::Item;
use crate::stream::Stream;

/// Sends a batch in one write, and tells `answer` whether each request's key had an item.
pub(crate) fn exchange(
    stream: &mut BufReader<Stream>,
    batch: Vec<Request>,
    mut answer: impl FnMut(Request, bool),
) -> Result<()> {
    let mut bytes = Vec::new();
    batch.iter().for_each(|it| write_request(&mut bytes, it));
    stream.get_mut().write_all(&bytes)?;
    for request in batch {
        answer(request, was_found(stream, &request)?);
    }
    Ok(())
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
