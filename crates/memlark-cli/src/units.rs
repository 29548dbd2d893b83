//! Figures as a person reads them.

/// What a table shows for a figure that is not known.
pub(crate) const UNKNOWN: &str = "-";

pub(crate) fn or_unknown<T>(figure: Option<T>, show: impl FnOnce(T) -> String) -> String {
    figure.map_or_else(|| UNKNOWN.into(), show)
}

pub(crate) fn yes_or_no(is_so: bool) -> String {
    if is_so { "yes" } else { "no" }.into()
}

/// `1,234,567`
pub(crate) fn count(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// `1 item`, `1,234 items`
pub(crate) fn items(number: u64) -> String {
    format!(
        "{} item{}",
        count(number),
        if number == 1 { "" } else { "s" }
    )
}

/// `0.5`, `12`, `1.2k`, `345M`
pub(crate) fn rate(rate: f64) -> String {
    scaled(rate, 1000.0, &["", "k", "M", "G", "T"])
}

/// `12 B`, `1.2 KiB`, `64 MiB`
pub(crate) fn bytes(bytes: u64) -> String {
    scaled(
        bytes as f64,
        1024.0,
        &[" B", " KiB", " MiB", " GiB", " TiB"],
    )
}

fn scaled(mut number: f64, step: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while number >= 999.5 && unit + 1 < units.len() {
        (number, unit) = (number / step, unit + 1);
    }
    let digits = format!("{number:.*}", usize::from(number < 99.95));
    format!("{}{}", digits.trim_end_matches(".0"), units[unit])
}

/// A ratio from 0 to 1, as `97.3%`.
pub(crate) fn percent(ratio: f64) -> String {
    format!("{:.1}%", ratio * 100.0)
}

/// `None` if `whole` is 0.
pub(crate) fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

/// In its two largest units, as `--ttl` would take it: `45s`, `4m59s`, `3d2h`.
pub(crate) fn seconds(seconds: u64) -> String {
    let (large, small) = match seconds {
        ..60 => return format!("{seconds}s"),
        60..3600 => ((seconds / 60, 'm'), (seconds % 60, 's')),
        3600..86_400 => ((seconds / 3600, 'h'), (seconds / 60 % 60, 'm')),
        _ => ((seconds / 86_400, 'd'), (seconds / 3600 % 24, 'h')),
    };
    match small.0 {
        0 => format!("{}{}", large.0, large.1),
        _ => format!("{}{}{}{}", large.0, large.1, small.0, small.1),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_has_three_digits_at_most() {
        let rates = [0.0, 0.54, 10.0, 99.96, 999.6, 1234.0, 345e6].map(rate);
        assert_eq!(rates, ["0", "0.5", "10", "100", "1k", "1.2k", "345M"]);
        let sizes = [0, 999, 1023, 1536, 64 << 20].map(bytes);
        assert_eq!(sizes, ["0 B", "999 B", "1 KiB", "1.5 KiB", "64 MiB"]);
    }

    #[test]
    fn a_time_has_two_units_at_most() {
        let times = [0, 59, 60, 299, 3661, 86_400, 266_400].map(seconds);
        assert_eq!(times, ["0s", "59s", "1m", "4m59s", "1h1m", "1d", "3d2h"]);
    }
}
