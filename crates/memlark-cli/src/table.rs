//! Tables and sentences that fit a terminal's width.

use console::{Alignment, measure_text_width, pad_str, truncate_str};

const GAP: &str = "  ";
/// Columns of figures give way before a name is cut shorter than this.
const SHORTEST_NAME: usize = 21;

/// A column of names, and then columns of figures, the most important first.
pub(crate) struct Table {
    /// The first holds the titles.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new<'a>(titles: impl IntoIterator<Item = &'a str>) -> Self {
        let rows = vec![titles.into_iter().map(String::from).collect()];
        Self { rows }
    }

    /// The cells must be escaped already. Those past the last title are left out.
    pub(crate) fn add(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    /// If there is too little room, long names are cut and then the last columns are left out.
    pub(crate) fn lines(&self, room: usize) -> Vec<String> {
        let widest = |column: usize| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|it| measure_text_width(it)).max().unwrap_or(0)
        };
        let mut widths: Vec<_> = (0..self.rows[0].len()).map(widest).collect();
        let figures = |widths: &[usize]| widths[1..].iter().map(|it| GAP.len() + it).sum::<usize>();
        let shortest = widths[0].min(SHORTEST_NAME).min(room / 3);
        while widths.len() > 2 && shortest + figures(&widths) > room {
            widths.pop();
        }
        widths[0] = widths[0].min(room.saturating_sub(figures(&widths)).max(1));
        let line = |row: &Vec<String>| {
            let name = shorten(&row[0], widths[0]);
            let mut line = pad_str(&name, widths[0], Alignment::Left, None).into_owned();
            for (cell, &width) in row.iter().zip(&widths).skip(1) {
                line += GAP;
                line += &pad_str(cell, width, Alignment::Right, None);
            }
            cut(line.trim_end(), room)
        };
        self.rows.iter().map(line).collect()
    }
}

/// Leaves out the end of a line that is too long.
pub(crate) fn cut(line: &str, room: usize) -> String {
    match measure_text_width(line) > room {
        true => truncate_str(line, room.max(1), "…").into_owned(),
        false => line.into(),
    }
}

/// Leaves out the middle, since keys and hosts often differ only at one end.
fn shorten(name: &str, room: usize) -> String {
    if measure_text_width(name) <= room {
        return name.into();
    }
    let starts = name.char_indices().map(|(at, _)| &name[at..]);
    let end = (starts.rev())
        .take_while(|end| measure_text_width(end) <= (room - 1) / 2)
        .last()
        .unwrap_or_default();
    cut(name, room - measure_text_width(end)) + end
}

/// Breaks a sentence between its words.
pub(crate) fn wrap(text: &str, room: usize) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if measure_text_width(line) + measure_text_width(word) < room => {
                line.push(' ');
                line.push_str(word);
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(name: &str) -> Table {
        let mut table = Table::new(["KEY", "READS", "BYTES"]);
        table.add([name, "7", "1.5 KiB"].map(String::from));
        table
    }

    #[test]
    fn names_are_cut_and_then_columns_are_left_out() {
        let table = table("session:0123456789:cart");
        for (room, expected) in [
            (80, "session:0123456789:cart      7  1.5 KiB"),
            (30, "session…9:cart      7  1.5 KiB"),
            (20, "sessio…9:cart      7"),
        ] {
            assert_eq!(table.lines(room)[1], expected);
        }
    }

    #[test]
    fn no_line_is_wider_than_the_terminal() {
        for name in ["k", "商品:一二三四五六七八九十", "żółw:नमस्ते:0123456789"]
        {
            for room in 1..60 {
                for line in table(name).lines(room) {
                    assert!(measure_text_width(&line) <= room, "{room}: {line}");
                }
            }
        }
    }

    #[test]
    fn a_sentence_breaks_between_words() {
        assert_eq!(wrap("one two three", 7), ["one two", "three"]);
    }
}
