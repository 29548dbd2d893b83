//! The options of `-o` that set up the flash tier.

use std::path::PathBuf;

use super::values::{self, within};
use crate::config::{FlashOptions, Persist, Settings};
use crate::error::Error;

const EXPECTED_PATH: &str = "expected FILE:SIZE, with a size such as 512M, 1.5G or 1T";

/// memcached can reserve a file for one of these kinds of page. Memlark has only one kind.
const PAGE_KINDS: [&str; 6] = [
    "default",
    "compact",
    "lowttl",
    "chunked",
    "coldcompact",
    "old",
];

/// memcached's options for mechanisms that Memlark does not have. Only its older releases have
/// `ext_page_count`.
const WITHOUT_EFFECT: [&str; 9] = [
    "ext_compact_under",
    "ext_drop_under",
    "ext_drop_unread",
    "ext_io_depth",
    "ext_low_ttl",
    "ext_max_frag",
    "ext_max_sleep",
    "ext_page_count",
    "ext_wbuf_size",
];

const MOST_READERS: usize = 256;

/// Applies one `ext_` option, and returns a notice if the option is ignored or adjusted.
pub(super) fn apply(
    name: &str,
    value: &str,
    options: &mut FlashOptions,
) -> Result<Option<String>, String> {
    let number = || within(value, 0..=u32::MAX as usize);
    match name {
        "ext_path" => {
            let kind = value
                .rsplit_once(':')
                .filter(|it| PAGE_KINDS.contains(&it.1));
            options.files.push(file(kind.map_or(value, |it| it.0))?);
            let kind = kind.map(|it| it.1).filter(|&it| it != "default");
            return Ok(kind.map(|it| {
                format!("-o ext_path: :{it} has no effect, since all files are used alike")
            }));
        }
        "ext_item_size" => options.item_size = number()?,
        "ext_item_age" => options.item_age = number()? as u64,
        "ext_page_size" => options.page_len = Some((number()? as u64) << 20),
        "ext_threads" => options.readers = number()?.clamp(1, MOST_READERS),
        "ext_recache_rate" => {
            options.recaches = number()? > 0;
            let notice = "-o ext_recache_rate only turns recaching on or off in Memlark";
            return Ok(options.recaches.then(|| notice.into()));
        }
        _ if WITHOUT_EFFECT.contains(&name) => {
            return Ok(Some(format!("-o {name} has no effect in Memlark")));
        }
        _ => return Err("no such option".into()),
    }
    Ok(None)
}

fn file(text: &str) -> Result<(PathBuf, u64), String> {
    let (path, size) = text.rsplit_once(':').ok_or(EXPECTED_PATH)?;
    Ok((values::path(path)?, file_len(size).ok_or(EXPECTED_PATH)?))
}

/// A number, which may have a fraction, and a unit. It is rounded down to whole mebibytes.
fn file_len(size: &str) -> Option<u64> {
    let size = size.trim();
    let (number, unit) = size.split_at_checked(size.len().checked_sub(1)?)?;
    let power = ["m", "g", "t", "p"]
        .iter()
        .position(|it| it.eq_ignore_ascii_case(unit))?;
    let is_decimal = number
        .bytes()
        .all(|it| it.is_ascii_digit() || b"+.".contains(&it));
    let number = number.parse::<f64>().ok().filter(|_| is_decimal)?;
    let mib = (number * (1_u64 << (10 * power)) as f64) as u64;
    mib.checked_mul(1 << 20).filter(|&len| len > 0)
}

/// Refuses the flags that cannot go with a flash tier.
pub(super) fn check(settings: &Settings) -> Result<(), Error> {
    let files = &settings.flash.files;
    let is_repeated = |at: usize| files[..at].iter().any(|it| it.0 == files[at].0);
    let conflict = match &settings.persist {
        _ if files.is_empty() => return Ok(()),
        _ if (0..files.len()).any(is_repeated) => "names one file twice",
        Some(Persist::Durable(..)) => {
            "cannot be used with --data-dir; -e keeps both tiers through a clean restart"
        }
        Some(Persist::Warm(path)) if files.iter().any(|it| it.0 == *path) => "names the file of -e",
        _ if settings.test_mode || settings.control.is_some() => "cannot be used in test mode",
        _ => return Ok(()),
    };
    Err(Error::new(format!("-o ext_path {conflict}")))
}
